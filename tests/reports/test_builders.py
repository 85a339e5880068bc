import numpy as np
import pandas as pd

from bayesres.reports import Analysis
from bayesres.reports.exhibits.builders import SCORES, added_to, attributed, headed, money, records


def test_parts_go_at_the_end_and_a_note_stands_once():
    first = Analysis(title="T", answer=["One."], results={}, notes=["Tail."], extra={"a": 1})
    both = added_to(first, answer=["Two."], notes=["Trend.", "Tail."], extra={"b": 2})
    assert (both.answer, both.notes, both.extra) == (["One.", "Two."], ["Tail.", "Trend."], {"a": 1, "b": 2})
    assert first.answer == ["One."]


def test_a_note_names_its_sources_unless_all_share_it():
    notes = {"Auto": ["No tail.", "Thin."], "Home": ["No tail."], "Marine": ["Thin.", "No tail."]}
    assert list(attributed(notes).values()) == ["No tail.", "Auto, Marine: Thin."]
    assert attributed(notes, most_names=1)["Thin."] == "Auto and 1 more: Thin."


def test_a_headed_table_puts_models_in_words_and_leaves_a_segment_as_it_is():
    table = pd.DataFrame({"model": ["chain_ladder"], "segment": ["my_line"], "percentile": 0.4, "other": 1})
    exhibit = headed("Scores", table.set_index(["model", "segment"]), {"percentile": SCORES["percentile"]})
    assert exhibit.table.to_dict() == {"Percentile": {"Chain ladder, my_line": 0.4}}
    assert exhibit.units == {"Percentile": "percent"}


def test_a_blank_is_null_in_a_record():
    assert records(pd.DataFrame({"age": [12, np.nan]})) == [{"age": 12}, {"age": None}]


def test_an_amount_takes_the_decimals_of_the_one_beside_it():
    assert (money(12.3), money(12.3, beside=-5000)) == ("12.30", "12")
