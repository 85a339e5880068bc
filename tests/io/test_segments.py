import pytest

from bayesres import BayesresWarning, InputError, read_triangle, read_triangles
from bayesres.io import read_segments

BOOK = """LOB,Company,AY,Age,Paid
auto,10,2020,12,1
auto,10,2020,24,2
auto,007,2020Q4,15,3
home,10,2020,12,4
home,10,2020,24,5
"""
CAS = (
    "GRCODE,GRNAME,AccidentYear,DevelopmentYear,DevelopmentLag,IncurLoss_X,CumPaidLoss_X,BulkLoss_X,"
    "EarnedPremDIR_X,EarnedPremCeded_X,EarnedPremNet_X,Single,PostedReserve97_X\n"
    "11,First Mut,1996,1996,1,90,20,30,150,40,110,0,77\n"
    "11,First Mut,1996,1997,2,85,50,10,150,40,110,0,77\n"
    "12,Second Grp,1997,1997,1,9,2,3,15,4,11,1,7\n"
)


def test_without_by_the_message_names_the_columns(refusal):
    assert "Pass --by LOB to take each" in refusal(BOOK.replace("2020Q4,15", "2021,12"))


def test_a_segment_is_the_same_alone_or_in_a_batch(write):
    batch = read_triangles(write(BOOK), by=["lob", "company"])
    assert list(batch) == [("auto", "007"), ("auto", "10"), ("home", "10")]
    assert batch["auto", "007"].segment == {"LOB": "auto", "Company": "007", "line": "auto"}
    header, *rows = BOOK.splitlines()
    for (line, company), triangle in batch.items():
        own = [row for row in rows if row.startswith(f"{line},{company},")]
        assert triangle == read_triangle(write("\n".join([header, *own])))
        assert triangle == read_triangle(write(BOOK), where={"LOB": line, "Company": company})


def test_one_bad_segment_does_not_sink_the_batch(command, write):
    path = write(BOOK.replace("24,5", "24,five"))
    status, out, err = command("triangle", path, "--by", "lob,company")
    assert status == 3
    assert out.splitlines() == [
        "LOB,Company,origin,development,paid",
        "auto,007,2020Q4,15,3",
        "auto,10,2020,12,1",
        "auto,10,2020,24,2",
    ]
    assert "Refused home / 10" in err
    assert isinstance(read_segments(path, ["LOB", "Company"])["home", "10"], InputError)
    with pytest.warns(BayesresWarning, match="Left out home / 10: .*row 6"):
        assert len(read_triangles(path, ["LOB", "Company"])) == 2


def test_misspelt_columns_and_values_get_the_nearest(refusal):
    assert "Did you mean 'Company'?" in refusal(BOOK, "--by", "Compny")
    assert "Did you mean 'home'?" in refusal(BOOK, "--where", "LOB=hone")
    assert "NAME=VALUE" in refusal(BOOK, "--where", "home")


def test_doubts_about_many_segments_make_one_warning(write):
    rows = "".join(f"{k},2020,12,5000,9\n" for k in range(30))
    with pytest.warns(BayesresWarning, match="In 30 segments") as caught:
        read_triangles(write("id,AY,Age,Paid,Premium\n" + rows), by="id")
    assert len(caught) == 1


def test_a_segment_s_name_stays_text(command, write):
    names = ["../a", "<b>x</b>", "=1+1", "NA"]
    path = write("name,AY,Age,Paid\n" + "".join(f"{name},2020,12,5\n" for name in names))
    assert [row.split(",")[0] for row in command("triangle", path, "--by", "name").out.split()[1:]] == names
    assert "<b>x" not in read_triangles(path, "name")["<b>x</b>",]._repr_html_()


def test_grids_are_told_apart_by_sheet_title_or_a_merged_label(write):
    grid = [["AY", 12], [2020, 5]]
    assert list(read_triangles(write({"Auto": grid, "Home": grid}), "sheet")) == [("Auto",), ("Home",)]
    assert list(read_triangles(write({"A": [["Auto"], *grid, ["Home"], *grid]}), "title")) == [
        ("Auto",),
        ("Home",),
    ]
    merged = read_triangles(write("State,AY,12,24\nNY,2020,1,2\n,2021,1\nTX,2020,3,4\n,2021,3\n"), "State")
    assert merged["TX",].latest("paid").values.tolist() == [4, 3]


@pytest.mark.parametrize(
    ("suffix", "line"),
    [
        ("B", "ppauto"),
        ("C", "comauto"),
        ("D", "wkcomp"),
        ("F2", "medmal"),
        ("h1", "othliab"),
        ("R1", "prodliab"),
    ],
)
def test_the_cas_database_reads_with_by_alone(command, write, suffix, line):
    path = write(CAS.replace("_X", f"_{suffix}"))
    status, out, _ = command("triangle", path, "--by", "GRCODE")
    assert status == 0
    assert out.splitlines() == [
        "GRCODE,origin,development,paid,incurred,booked,premium",
        "11,1996,12,20,60,90,110",
        "11,1996,24,50,75,85,110",
        "12,1997,12,2,6,9,11",
    ]
    assert read_triangles(path, "GRCODE")["11",].segment == {"GRCODE": "11", "line": line}


def test_names_keep_their_letters_in_any_encoding(write):
    content = "name,AY,Age,Paid\n{0},2020,12,5\n{0},2020,24,6\n"
    mixed = content.format("Zürich").encode().replace("ü".encode(), "ü".encode("cp1252"), 1)
    assert list(read_triangles(write(mixed), "name")) == [("Zürich",)]
    assert list(
        read_triangles(write(content.format("Київ").encode("cp1251")), "name", encoding="cp1251")
    ) == [("Київ",)]
