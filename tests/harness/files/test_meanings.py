"""Tables that are not plain values with agents in rows: ranks, fields, corners and remarks."""

import io
import json
import random
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import fairlemma
from fairlemma import InputError, Instance
from fairlemma.files.allocations import parse_allocation
from fairlemma.files.reading.instances import parse_instance
from fairlemma.files.reading.options import ReadOptions


def cells_of(text):
    """A semicolon ends a row."""
    return [row.split(",") for row in text.split(";")]


def as_csv(rows):
    return "\n".join(map(",".join, rows)).encode()


def as_workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
    book.save(file)
    return file.getvalue()


def parse(data, **options):
    return parse_instance(data, ReadOptions(**options), lambda _: None)


def read(text, **options):
    return parse(as_csv(cells_of(text)), **options)


def read_json(data, **options):
    return parse(json.dumps(data).encode(), **options)


@pytest.fixture(params=["csv", "xlsx", "transposed"])
def read_matrix(request):
    """Reads a matrix as CSV, as a workbook, or turned round and with --transpose."""

    def reader(text, **options):
        rows = cells_of(text)
        if request.param == "transposed":
            return parse(as_csv(zip(*rows)), transpose=True, **options)
        return parse((as_csv if request.param == "csv" else as_workbook)(rows), **options)

    return reader


def values(instance):
    return [list(valuation.singles) for valuation in instance.valuations]


TIED = [[4, 3, 3, 1], [2, 4, 4, 1]]


@pytest.mark.parametrize(
    ("rows", "scores"),
    [
        ("Ann,1,2,3,4;Ben,4,3,1,2", [[4, 3, 2, 1], [1, 2, 4, 3]]),
        ("Ann,1,2,2,4;Ben,3,1,1,4", TIED),
        ("Ann,1,2,2,3;Ben,2,1,1,3", TIED),
        ("Ann,1,2.5,2.5,4;Ben,3,1.5,1.5,4", TIED),
        ("Ann,1,3,3,4;Ben,3,2,2,4", TIED),
        ("Ann,1,2,2,4;Ben,2,1,1,3", TIED),
        ("Ann,1,,2,3;Ben,,2,1,", [[4, 0, 3, 2], [0, 3, 4, 0]]),
        ("Ann,1,,2,;Ben,,2,,1", [[4, 0, 3, 0], [0, 3, 0, 4]]),
        ("Ann,1,1,3,3;Ben,1,2,2,2", [[4, 4, 2, 2], [4, 3, 3, 3]]),
        ("Ann,1,2,2,4;Ben,1,1,1,1", [[4, 3, 3, 1], [4, 4, 4, 4]]),
        ("Ann,1,2.5,2.5,4;Ben,2.5,2.5,2.5,2.5", [[4, 3, 3, 1], [4, 4, 4, 4]]),
        ("Ann,1,2,3,0;Ben,3,4,1,2", [[4, 3, 2, 0], [2, 1, 4, 3]]),
        ("Ann,1,2,2,4;Ben,3,1,1,4;Cy,,,,", [*TIED, [0, 0, 0, 0]]),
        (
            "Ann,1,2,2,4;Ben,3,1,1,4;Cy,1,2,3,4;Di,1,2,5,5",
            [*TIED, [4, 3, 2, 1], [4, 3, 2, 2]],
        ),
    ],
)
def test_ranks_are_refused_until_an_option_says_what_they_are(read_matrix, rows, scores):
    text = "Student,P1,P2,P3,P4;" + rows
    for options in {}, {"empty_is_zero": True}:
        with pytest.raises(InputError, match=r"look like ranks.*--ranks.*--no-ranks"):
            read_matrix(text, **options)
    assert values(read_matrix(text, ranks=True)) == scores
    as_typed = [[Fraction(cell or 0) for cell in row[1:]] for row in cells_of(rows)]
    assert values(read_matrix(text, ranks=False, empty_is_zero=True)) == as_typed


@pytest.mark.parametrize(
    "text",
    [
        "name,Rank [x],Rank [y];Ann,1,5;Ben,7,2",
        "name,Please rank these: x,Please rank these: y;Ann,1,5;Ben,7,2",
        "Student/Ranking,x,y;Ann,1,5;Ben,7,2",
        "Project rankings;name,x,y;Ann,1,5;Ben,7,2",
        "Choice,x,y;Ann,1,2;Ben,2,1",
        "student,project,rank;Ann,x,1;Ann,y,5;Ben,x,7;Ben,y,2",
        "Choice,Project,Student,Term;1,x,Ann,fall;2,y,Ann,fall;2,x,Ben,fall;1,y,Ben,fall",
        "student,project,preference;Ann,x,1;Ann,y,2;Ben,x,2;Ben,y,1",
        "wer,was,Priority;Ann,x,1;Ann,y,2;Ben,x,2;Ben,y,1",
        "name,1st choice,2nd choice;Ann,x,y;Ben,y,x",
        "name,First Choice,Second Choice;Ann,17,12;Ben,12,17",
        "name,Rank 1,Rank 2;Ann,x,y;Ben,y,x",
        "name,Priority [x],Priority [y];Ann,1,2;Ben,2,1",
    ],
)
def test_a_heading_may_say_that_they_are_ranks(text):
    with pytest.raises(InputError, match=r"says that.*--ranks.*--no-ranks"):
        read(text)
    ranked = read(text, ranks=True)
    assert ranked.agents == ("Ann", "Ben")
    assert values(ranked) == [[2, 1], [1, 2]]


def test_lists_of_choices_may_be_short_and_have_a_field(read_matrix):
    text = "name,Choice 1,Choice 2,Capacity;Ann,x,y,2;Ben,z,,1"
    assert read_matrix(text, ranks=True) == Instance.additive(
        [[3, 2, 0], [0, 0, 3]], agents=["Ann", "Ben"], goods=[*"xyz"], agent_capacities=[2, 1]
    )


def test_a_long_table_is_judged_by_its_numbers_unless_its_heading_says_values():
    rows = ";Ann,x,1;Ann,y,2;Ann,z,3;Ben,z,1;Ben,x,2"
    with pytest.raises(InputError, match="look like ranks"):
        read("agent,good,value" + rows)
    assert values(read("agent,good,value" + rows, ranks=True)) == [[3, 2, 1], [2, 0, 3]]
    assert values(read("agent,good,points" + rows)) == [[1, 2, 3], [2, 0, 1]]


def test_ranks_picks_the_column_of_ranks_beside_one_of_scores():
    text = "agent,good,score,rank;Ann,x,50,1;Ann,y,20,2"
    assert (values(read(text)), values(read(text, ranks=True))) == ([[50, 20]], [[2, 1]])


def test_ranks_down_the_columns_are_refused_too():
    text = ",Ann,Ben;P1,1,3;P2,2,1;P3,2,1;P4,4,4"
    with pytest.raises(InputError, match=r"the other way round.*--transpose"):
        read(text)
    assert values(read(text, ranks=True, transpose=True)) == TIED


def test_a_zero_in_every_ranking_needs_its_meaning():
    text = "Ann,0,2,1,3;Ben,3,2,1,0"
    with pytest.raises(InputError, match="--rank-zero best or --rank-zero unranked"):
        read(text, ranks=True)
    assert values(read(text, ranks=True, rank_zero="best"))[0] == [4, 2, 3, 1]
    assert values(read(text, ranks=True, rank_zero="unranked"))[0] == [0, 3, 4, 2]


@pytest.mark.parametrize(
    "text",
    [
        "1,2;2,1",
        "1,2,3",
        "1,2,3;1,1,1",
        "3,1,1;1,1,3",
        "0,1,2;2,1,0",
        "1,2,2,1;2,1,1,2;1,1,2,2;2,2,2,1",
        "1,2,3,5;4,3,2,1",
        "-1,-2,-3;-3,-2,-1",
        "1,2,3,1,2,3,3,2,1;3,3,2,1,1,2,2,3,1",
    ],
)
def test_ordinary_small_values_are_not_taken_for_ranks(text):
    assert values(read(text)) == [[*map(int, row)] for row in cells_of(text)]


def test_random_ratings_are_seldom_taken_for_ranks():
    draw, refused = random.Random(1), 0
    for _ in range(300):
        rows = [[str(draw.randint(1, 5)) for _ in range(4)] for _ in range(3)]
        try:
            parse(as_csv(rows), layout="wide")
        except InputError:
            refused += 1
    assert refused <= 6


def test_json_is_refused_only_if_it_is_large_enough_to_tell_and_does_not_say_valuations():
    small, large = [[1, 2, 3], [3, 2, 1]], [[1, 2, 2, 4], [3, 1, 1, 4], [4, 3, 1, 1]]
    assert values(read_json(small)) == small
    assert values(read_json({"valuations": large})) == large
    with pytest.raises(InputError, match="look like ranks"):
        read_json(large)
    assert values(read_json(large, ranks=True))[:2] == TIED
    partial = {"Ann": {"x": 1}, "Ben": {"y": 1}}
    assert values(read_json(partial, ranks=True)) == [[2, 0], [0, 2]]


def test_the_options_work_as_flags_keywords_and_defaults(run):
    Path("in.csv").write_text("Student,x,y,z,Price\nAnn,1,2,3,9\nBen,3,2,1,9\n")
    assert run("allocate in.csv").code == run("allocate in.csv --read-as price=nothing").code == 2
    assert 0 in run("allocate in.csv --read-as price=nothing --ranks --json").json["allocation"][0]
    with pytest.warns(UserWarning, match="a first choice is worth 3"):
        instance = fairlemma.read_instance("in.csv", ranks=True, read_as={"Price": "nothing"})
    assert values(instance) == [[3, 2, 1], [1, 2, 3]]
    Path("pyproject.toml").write_text('[tool.fairlemma]\nranks = true\nread-as = ["Price=nothing"]')
    assert 0 in run("allocate in.csv --json").json["allocation"][0]
    assert 2 in run("allocate in.csv --no-ranks --json").json["allocation"][0]


@pytest.mark.parametrize(
    "corner",
    [
        *("item", "ITEMS", "Good", "Chores", "Task", "Item name", "Name of item", "asset_id"),
        *("Household items", "Items (points)", "Project title", "Gegenstand"),
        *("Task\\Person", "Items / Agents", "Item/Name", "Furniture/Heirs", "Rooms vs tenants"),
        *("Task-Person", "Tasks (rows) People (columns)"),
    ],
)
@pytest.mark.parametrize("saved", [as_csv, as_workbook])
def test_a_corner_that_names_goods_needs_the_direction(corner, saved):
    data = saved(cells_of(f"{corner},Ann,Ben;boat,50,10;car,20,60;lamp,30,35"))
    with pytest.raises(InputError, match=r"top left cell says.*--transpose.*--no-transpose"):
        parse(data)
    assert parse(data, transpose=True) == Instance.additive(
        [[50, 20, 30], [10, 60, 35]], agents=["Ann", "Ben"], goods=["boat", "car", "lamp"]
    )
    assert parse(data, transpose=False).agents == ("boat", "car", "lamp")


@pytest.mark.parametrize("text", [",Agent 1,Agent 2;x,5,6;y,7,8", "item1,5,6;item2,7,8"])
def test_numbered_names_may_show_that_agents_are_in_columns(text):
    with pytest.raises(InputError, match="--transpose"):
        read(text)
    assert values(read(text, transpose=True)) == [[5, 7], [6, 8]]


@pytest.mark.parametrize(
    "corner",
    [
        *("Person/Task", "person \\ task", "AGENTS | ITEMS", "Workers x Jobs", "Name/Lot"),
        *("Employee", "Person-Task", "Team", "Dancer/Task", "Heir ↓ / Asset →"),
    ],
)
def test_a_corner_that_labels_the_table_is_no_agent(read_matrix, corner):
    assert read_matrix(f"{corner},1,2,3;Ann,4,5,6;Ben,6,5,4") == Instance.additive(
        [[4, 5, 6], [6, 5, 4]], agents=["Ann", "Ben"], goods=[*"123"]
    )


def test_numbers_under_a_label_are_names():
    assert read("Person/Task,x,y;7,4,5;9,6,5").agents == ("7", "9")
    assert read("Team,x,y;1,4,5;2,6,5").agents == ("1", "2")
    assert read("Task/Person,1,2;7,4,5;9,6,5", transpose=True).goods == ("7", "9")


@pytest.mark.parametrize(
    "text", ["Ann/Bo,7,2;Cy,4,5", "Tänzer,1,2,3;Cy,40,50,10", "Flat,101,102,103,104;Cy,4,5,6,9"]
)
def test_a_first_row_that_may_number_the_goods_is_refused(read_matrix, text):
    with pytest.raises(InputError, match=r"--header.*--no-header"):
        read_matrix(text)
    assert read_matrix(text, header=True).agents == ("Cy",)
    assert read_matrix(text, header=False).n_agents == 2


def test_names_that_only_resemble_labels_stay_names():
    assert read("Player 1,5,3;Player 2,4,4").agents == ("Player 1", "Player 2")
    assert read("Ann/Bo,5,3;Cy/Di,4,4").agents == ("Ann/Bo", "Cy/Di")
    assert read("room,car;5,3;4,4").goods == ("room", "car")
    goods = "Weight bench", "car seats", "Share 2", "Capricorn"
    named = read(f"name,{','.join(goods)};Max,5,6,7,8;Min,8,7,6,5")
    assert (named.agents, named.goods) == (("Max", "Min"), goods)


def plain(**fields):
    return Instance.additive([[9, 5], [4, 8]], agents=["Ann", "Ben"], goods=[*"xy"], **fields)


def with_column(heading):
    return f"name,x,{heading},y;Ann,9,2,5;Ben,4,1,8"


def with_row(heading):
    return f"name,x,y;Ann,9,5;{heading},2,1;Ben,4,8"


@pytest.mark.parametrize(
    ("text", "key"),
    [
        *(
            (with_column(heading), "agent_capacities")
            for heading in ("Capacity", "CAPACITIES", "agent_capacity", "Max papers", "maxLoad")
        ),
        *((with_column(heading), "entitlements") for heading in ("Entitlement", "agent weights")),
        *(
            (with_row(heading), "item_capacities")
            for heading in ("Copies", "seats", "Capacity", "Item capacities", "No. of seats")
        ),
    ],
)
def test_a_heading_that_can_mean_only_one_field_gives_it(read_matrix, text, key):
    assert read_matrix(text) == plain(**{key: [2, 1]})


@pytest.mark.parametrize(
    "heading",
    [
        "Weight",
        "weights",
        "Share (%)",
        "Quota",
        "Budget",
        "Max",
        "Min capacity",
        "Seats",
        "Review load",
    ],
)
def test_a_column_in_doubt_is_refused_by_name(read_matrix, heading):
    text = with_column(heading)
    with pytest.raises(InputError) as refusal:
        read_matrix(text)
    assert f'--read-as "{heading}=MEANING"' in str(refusal.value)
    assert read_matrix(text, read_as=f"{heading}=entitlements") == plain(entitlements=[2, 1])
    assert read_matrix(text, read_as=f"{heading}=nothing") == plain()
    assert read_matrix(text, read_as=f"{heading}=values").goods == ("x", heading, "y")


@pytest.mark.parametrize(
    "heading", ["Stock", "Available", "Price", "Entitlements", "Slots", "Max enrolled"]
)
def test_a_row_in_doubt_is_refused_by_name(read_matrix, heading):
    text = with_row(heading)
    with pytest.raises(InputError, match=f"'{heading}' may hold.*not be an agent"):
        read_matrix(text)
    assert read_matrix(text, read_as={heading: "item-capacities"}) == plain(item_capacities=[2, 1])


def test_fields_go_with_each_other_with_totals_and_with_ranks(read_matrix):
    both = {"agent_capacities": [2, 1], "item_capacities": [3, 1]}
    text = "name,Capacity,x,y,Total;Ann,2,9,5,14;Ben,1,4,8,12;Total,,13,13,;Seats,,3,1,"
    assert read_matrix(text) == plain(**both)
    text = "name,Capacity,x,y,z;Ann,9,1,2,3;Ben,9,3,2,1"
    with pytest.raises(InputError, match="look like ranks"):
        read_matrix(text)
    ranked = read_matrix(text, ranks=True)
    assert (values(ranked), ranked.agent_capacities) == ([[3, 2, 1], [1, 2, 3]], (9, 9))


LONG = "agent,good,value,{};Ann,x,9,2;Ann,y,5,;Ben,x,4,1;Ben,y,8,1"


def test_a_long_table_and_json_may_have_fields():
    assert read(LONG.format("entitlement")) == plain(entitlements=[2, 1])
    told = read(LONG.format("capacity"), read_as="capacity=agent-capacities")
    assert told == plain(agent_capacities=[2, 1])
    data = {"valuations": [[1], [1]], "weights": [2, 1]}
    assert read_json(data, read_as="weights=entitlements").entitlements == (2, 1)
    assert read_json({"Ann": {"cap": 2}}, read_as="cap=values").goods == ("cap",)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (LONG.format("capacity"), {}, "'capacity' may hold"),
        (LONG.format("seats"), {}, "row 4, column 4: 'seats' is '1' for 'x', but it is '2'"),
        ("name,x,Capacity;Ann,5,;Ben,6,1", {"empty_is_zero": True}, "row 2, column 3.*empty"),
        ("name,x,Capacity;Ann,5,1.5", {}, "whole number"),
        ("name,x,Capacity,Max items;Ann,5,1,1", {}, "a second time"),
        (with_column("Weight"), {"read_as": "Wieght=values"}, "nothing in the file is called"),
        (with_column("Weight"), {"read_as": "Weight=item-capacities"}, "where it stands"),
        (with_column("Weight"), {"read_as": "Weight"}, "HEADING=MEANING"),
        ("task,cost;a,3;b,4;Capacity,9", {"agents": 2}, "'Capacity' may hold"),
        ("name,x,y;Ann,-1,2", {"ranks": True}, "cannot be negative"),
        ("name,1st choice,2nd choice;Ann,x,x", {"ranks": True}, "'x' is chosen twice"),
        ({"Ann": [5, 6], "capacities": [1, 1]}, {}, "'capacities' may hold.*\"valuations\""),
        ({"Ann": {"x": 5, "Capacity": 1}}, {}, "'Capacity' may hold"),
        ({"valuations": [[1], [1]], "weights": [2, 1]}, {}, "'weights' may hold"),
    ],
)
def test_a_refusal_names_the_cause(given, options, message):
    with pytest.raises(InputError, match=message):
        (read if isinstance(given, str) else read_json)(given, **options)


def test_the_one_row_of_a_list_of_costs_is_no_field():
    assert values(read("item,weight;a,3;b,4", agents=2)) == [[-3, -4]] * 2


def allocation(text, saved=as_csv):
    return parse_allocation(saved(cells_of(text)), plain(), ReadOptions(), lambda _: None)


@pytest.mark.parametrize(
    "text",
    [
        "Agent,Good,Remarks;Ann,y,keeps the trailer;Ben,x,",
        "Agent,Good,Remarks;Ann,y,keeps it, and the trailer;Ben,x",
        "Date,ITEMS,Value,Assigned to;1/2/2024,y,5,Ann;1/2/2024,x,4,Ben",
        "Who gets what;No,Task name,Employee;1,y,Ann;2,x,Ben",
        "Student ID,Student name,Course;0,Ben,x;1,Ann,y",
        "Previous owner,Item,Heir;Ben,y,Ann;Ann,x,Ben",
        ",agent,good,quantity;0,Ann,y,1;1,Ben,x,1",
        "Task,Person;0,1;1,0",
        "item,Ann,Ben;x,0,1;y,1,0",
        "Task\\Person,Ben,Ann;x,1,;y,,1",
        "Person/Task,x,y;Ann,0,1;Ben,1,0",
    ],
)
@pytest.mark.parametrize("saved", [as_csv, as_workbook])
def test_an_allocation_is_found_by_its_headings(text, saved):
    assert allocation(text, saved) == [[1], [0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Agent,Good,Share;Ann,x,0.5;Ben,y,1", "row 2, column 3: 'Share' is '0.5'"),
        ("Agent,Good,Assigned;Ann,x,1;Ann,y,0", "row 3, column 3: 'Assigned' is '0'"),
        ("Agent,Good,Item;Ann,x,y", "both 'Good' and 'Item'"),
        ("Agent,Good 1,Good 2;Ann,x,y", "both 'Good 1' and 'Good 2'"),
        ("Agent,Good,Good 2;Ann,x,y", "both 'Good' and 'Good 2'"),
        ("Agent,Good;Ann,x,y", "a row of its own"),
        ("Agent,Good,;Ann,x,y", "a row of its own"),
        ("Ann,x,fine;Ben,y,", 'head those two "agent" and "good"'),
        ("Remarks,Good,Agent;fine,boat,Ann", "row 2: there is no good 'boat'"),
    ],
)
def test_other_columns_never_change_who_has_what(text, message):
    with pytest.raises(InputError, match=message):
        allocation(text)
