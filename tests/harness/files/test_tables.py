"""Long tables, columns, totals and rankings: what could be taken for a plain matrix."""

import random
from fractions import Fraction
from pathlib import Path

import pytest

import fairlemma
from fairlemma import InputError, Instance
from fairlemma.files.reading.instances import parse_instance
from fairlemma.files.reading.options import ReadOptions


def read(text, **options):
    """A space ends a row, and an underscore is a space."""
    notes = []
    data = text.replace(" ", "\n").replace("_", " ").encode()
    return parse_instance(data, ReadOptions(**options), notes.append), " ".join(notes)


def values(instance):
    return [list(valuation.singles) for valuation in instance.valuations]


BIDS = "1,178,2 1,224,3 2,178,1 2,224,4"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("reviewer,paper,score " + BIDS, {}),
        ("wer,was,wieviel " + BIDS, {}),
        ("a,b,c " + BIDS, {}),
        (BIDS, {}),
        (BIDS, {"layout": "long"}),
        ("wer,was,wieviel 1,178,2 2,178,1 1,224,3 2,224,4", {"layout": "long"}),
        ("wieviel,wer,was 2,1,178 3,1,224 1,2,178 4,2,224", {"layout": "long"}),
        ("score,paper,reviewer 2,178,1 3,224,1 1,178,2 4,224,2", {}),
        ("paper,reviewer,wieviel 178,1,2 178,2,1 224,1,3 224,2,4", {}),
        ("178,1,2 178,2,1 224,1,3 224,2,4", {"transpose": True}),
        (",reviewer,paper,score 0,1,178,2 1,1,224,3 2,2,178,1 3,2,224,4", {}),
        (
            "x,v,g,a 9,2,178,1 9,3,224,1 9,1,178,2 9,4,224,2",
            {"layout": "long", "columns": "a,g,v"},
        ),
        ("agent,good,value 1,178,2 1,224,3 1,Total,5 2,178,1 2,224,4 2,Total,5", {}),
    ],
)
def test_a_long_table_with_numbers_for_names(text, options):
    expected = Instance.additive([[2, 3], [1, 4]], agents=["1", "2"], goods=["178", "224"])
    assert read(text, **options)[0] == expected


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("reviewer,paper,score 1,178,2 1,224,2 2,178,1 2,224,2", [[2, 2], [1, 2]]),
        ("u,v,w Ann,7,2 Ann,8,3 Ben,7,1 Ben,8,4", [[2, 3], [1, 4]]),
        ("1,x,2 1,y,3 2,x,1 2,y,4", [[2, 3], [1, 4]]),
        ("2,Ann,x 3,Ann,y 1,Ben,x 4,Ben,y", [[2, 3], [1, 4]]),
        ("0,0,5 0,1,6 0,2,7 1,0,8 1,1,9 1,2,5", [[5, 6, 7], [8, 9, 5]]),
        ("1,178,2 1,224,3 2,178,1 2,301,4 3,224,5 3,301,1", [[2, 3, 0], [1, 0, 4], [0, 5, 1]]),
        ("team,player,value A,x,1 A,y,2 B,x,3 B,y,4", [[1, 2], [3, 4]]),
        ("essay,reviewer,mark x,A,1 y,A,2 x,B,3 y,B,4", [[1, 2], [3, 4]]),
        ("a;x;1,23,456 a;y;1,000", [[123456, 1000]]),
        ("reviewer,paper,bid 1,178,2 2,224,3", [[2, 0], [0, 3]]),
    ],
)
def test_long_tables_of_other_shapes(text, rows):
    assert values(read(text)[0]) == rows


@pytest.mark.parametrize(
    "text",
    [
        "1,1,5 1,2,3 2,1,4 2,2,6",
        "u,v,w 1,178,2 1,224,3 2,178,1",
        "u,v,w,x 1,178,2,9 1,224,3,9 1,301,3,9 2,178,1,9 2,224,4,9 2,301,1,9",
    ],
)
def test_a_table_that_could_be_either_is_refused_until_told(text):
    with pytest.raises(InputError, match=r"--layout wide, or --layout long"):
        read(text)
    assert read(text, layout="wide")[0].n_goods >= 3
    assert read(text, layout="long", columns="1-3")[0].agents == ("1", "2")


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("house,car,boat 5,3,1 5,2,4 1,3,6", (3, 3)),
        ("10,30,60 10,40,50 20,30,50 20,40,40", (4, 3)),
        ("g1,g2,g3 " + BIDS, (4, 3)),
        ("1,0,1 0,0,1 1,1,0 0,1,1", (4, 3)),
        ("1,1,1 1,1,1 1,1,1 1,1,1", (4, 3)),
        ("name,paper,pen Ann,1,2 Ben,1,3 Cy,2,2", (3, 2)),
        ("reviewer,p1,p2 1,5,3 2,5,4 3,1,3", (3, 2)),
    ],
)
def test_a_matrix_of_three_columns_stays_one(text, size):
    instance = read(text)[0]
    assert (instance.n_agents, instance.n_goods) == size


@pytest.mark.parametrize("top", [5, 100, 1000])
def test_a_random_matrix_is_never_read_as_long_and_seldom_refused(top):
    draw, refused = random.Random(top), 0
    for n in [*range(2, 42)] * 5:
        rows = [[draw.randint(0, top) for _ in range(3)] for _ in range(n)]
        try:
            assert values(read(" ".join(",".join(map(str, row)) for row in rows))[0]) == rows
        except InputError:
            refused += 1
    assert refused <= 3


def test_a_long_table_of_numbers_may_have_more_rows_than_there_may_be_agents():
    text = " ".join(f"{agent},{good},2" for agent in range(30) for good in range(400))
    assert read(text)[0].totals == (800,) * 30


SURVEY = (
    'Timestamp,Name,Q1_[pen],"Q2,_ink",Q3,Comment '
    "1/2/2024,Ann,1,2,3,fine 1/2/2024,Ben,4,5,6,late;_sorry"
)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["Name", "Q1 [pen]", "Q2, ink", "Q3"]},
        {"columns": "name,q*"},
        {"columns": "Q*,Name"},
        {"columns": "Q*"},
        {"columns": "Q1 [pen]:Q3"},
        {"columns": "2-5"},
        {"columns": "B:E"},
        {"columns": range(2, 6)},
        {"columns": "2-", "drop_columns": "Comment"},
        {"drop_columns": "Timestamp, Comment"},
        {"drop_columns": [1, "F"]},
    ],
)
def test_the_ratings_of_a_survey_are_picked(options):
    assert read(SURVEY, **options)[0] == Instance.additive(
        [[1, 2, 3], [4, 5, 6]], agents=["Ann", "Ben"], goods=["Q1 [pen]", "Q2, ink", "Q3"]
    )


def test_picked_ratings_of_named_agents_are_not_a_long_table():
    text = "name,u,v,w " + " ".join(f"p{k},{row}" for k, row in enumerate(BIDS.split()))
    assert read(text, columns="u:w")[0].agents == ("p0", "p1", "p2", "p3")


def test_a_number_is_a_heading_only_where_there_is_a_header():
    assert values(read("name,3,2,1 Ann,7,8,9", columns="name,1")[0]) == [[9]]
    assert values(read("3,2,1 7,8,9", columns=1)[0]) == [[3], [7]]


def test_rows_that_describe_a_survey_s_questions_are_left_out():
    text = 'name,Q1 Your_name,Rate_it "{""ImportId"":""a""}","{""ImportId"":""b""}" Ann,4'
    assert values(read(text)[0]) == [[4]]


def test_the_options_work_as_flags_keywords_and_defaults(run):
    Path("in.csv").write_text("a,g,v,note\n1,1,5,x\n1,2,3,y\n2,1,4,z\n2,2,6,w\n")
    typed = run("allocate in.csv --json --layout long --drop-columns note").json
    assert typed["allocation"] == [[0], [1]]
    instance = fairlemma.read_instance("in.csv", layout="long", columns=["a", "g", "v"])
    assert values(instance) == [[5, 3], [4, 6]]
    Path("pyproject.toml").write_text('[tool.fairlemma]\nlayout = "long"\ncolumns = [1, "g:v"]\n')
    assert run("allocate in.csv --json").json["allocation"] == [[0], [1]]


@pytest.mark.parametrize(
    ("part", "total"),
    [
        ("33.3333333333333", "100"),
        ("33.333333333333336", "100.0"),
        ("33.33", "100"),
        ("33", "100"),
        ("0.1", "0.30000000000000004"),
        ("1/3", "1"),
        ("1.111", "3.33"),
    ],
)
@pytest.mark.parametrize("label", ["Total", "Total_points"])
def test_a_rounded_total_is_a_sum(part, total, label):
    across = read(f"name,x,y,z,{label} Ann,{part},{part},{part},{total}")[0]
    down = read(f"name,x a,{part} b,{part} c,{part} {label},{total}")[0]
    assert (values(across), values(down)) == ([[Fraction(part)] * 3], [[Fraction(part)]] * 3)


def test_a_good_may_have_total_in_its_name():
    assert values(read("name,x,y,Total_Recall Ann,1,2,9")[0]) == [[1, 2, 9]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SURVEY, {}, r"\('Name', 'Comment'\), give --drop-columns.*--columns"),
        ("name,x,y,remark Ann,1,2, Ben,3,4,", {}, r"\('remark'\), give --drop-columns"),
        ("name,stars,remark Ann,1,good Ben,3,bad", {}, "--drop-columns"),
        (SURVEY, {"columns": "Q9"}, "no column matches 'Q9'; the headings are 'Timestamp'"),
        (SURVEY, {"drop_columns": "*"}, "leaves no column"),
        (SURVEY, {"layout": "long"}, "3 columns, and this has 6"),
        (SURVEY, {"layout": "tall"}, "--layout must be one of long, wide"),
        ("ID,Name,x,y 1,Ann,5,6 2,Ben,7,8", {}, "'ID' seems to number the rows"),
        ("[[1,2]]", {"columns": "1"}, "need a table"),
        ("name,x,y Ann,1,2 Ann,3,4 Ben,5,6", {}, "both called 'Ann'.*--layout long"),
        ("name,x,y,z,Total a,10,20,30,61", {}, "not the sum"),
        ("name,x,y,z,Total a,33.33,33.33,33.33,100.2", {}, "not the sum"),
        ("name;x a;1,2,3,4,5", {}, "'1,2,3,4,5' is not a number; if it is several"),
        ("name;x;y a;1,2,3,4,5;2,5", {}, "'1,2,3,4,5' is not a number; if it is several"),
        ("name;x;y a;1,234,567;2,5", {}, "has commas between thousands"),
        ("#_DATA_TYPE:_soc #_NUMBER_VOTERS:_5 3:_1,2,3 2:_3,2,1", {}, "PrefLib"),
        ("#_DATA_TYPE:_soi 3:_1 2:_3", {}, "PrefLib"),
        ("3:_1,2,3 2:_3,2,1", {}, "PrefLib"),
        ("3:_{1,2},{},3 2:_3,{1,_2}", {}, "PrefLib"),
        ("2 1,tea 2,milk 5,5,2 3,1,2 2,2,1", {}, "PrefLib"),
    ],
)
def test_a_refusal_names_the_cause_or_the_option(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_times_of_day_are_names_and_not_rankings():
    assert read("9:30,1,2 10:30,3,4")[0].agents == ("9:30", "10:30")


@pytest.mark.parametrize("heading", ["Total", "Total points"])
def test_a_total_of_chores_is_no_further_chore(folder, heading):
    (folder / "chores.csv").write_text(f"Name,a,b,{heading}\nAnn,-4,-7,-11\nBob,-5,-9.5,-14.5\n")
    instance = fairlemma.read_instance(folder / "chores.csv")
    assert [*instance.goods] == ["a", "b"]
