"""The models of Meyers (CAS Monograph 8, 2019)."""
