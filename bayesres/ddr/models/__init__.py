"""The models behind tail and DDR reserves."""
