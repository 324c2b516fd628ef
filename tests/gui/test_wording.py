"""Names, numbers and messages as the window words them."""

import pytest

from labtomo import InputError
from labtomo.gui.widgets.key_names import plain_name
from labtomo.gui.widgets.numbers import typed_number
from labtomo.gui.wording import distinct_names, for_the_window, rough_duration


def test_long_file_names_keep_the_part_that_differs():
    names = [
        f"/d/2026-03-02_{time}_polarization-2_{code}_dry-run.jsonl"
        for time, code in (("0910", "fr"), ("0955", "fo"))
    ]
    assert distinct_names(names) == ["0910 … fr", "0955 … fo"]
    assert (
        distinct_names([names[0], names[1].replace("_fo", "_my_own")])[1] == "…0955_polarization-2_my_own_…"
    )
    assert distinct_names(["/mon/a.csv", "/tue/a.csv [run=1/2]", "/wed/a.csv"]) == [
        "mon/a.csv",
        "tue/a.csv [run=1/2]",
        "wed/a.csv",
    ]


def test_messages_name_controls_and_leave_paths_alone():
    message = "/my--rank/--rank.csv: give --rank 1. `labtomo check` lists the ports."
    assert (
        for_the_window(message)
        == "/my--rank/--rank.csv: give “Rank” 1. “What is plugged in?” in Set up lists the ports."
    )


def test_a_few_minutes_are_not_rounded_to_another_time():
    assert [*map(rough_duration, (60, 90, 120, 1790, 3700))] == [
        "60 s",
        "1.5 min",
        "2 min",
        "30 min",
        "1 h 02 min",
    ]


def test_keys_are_written_out():
    assert plain_name("arms.my_s.qwp.zero_deg") == "Arm my_s, quarter-wave plate, zero (°)"
    assert plain_name("speed_deg_s") == "Speed (°/s)"


@pytest.mark.parametrize("text", ["2,5", "1,000", "1,5e3"])
def test_a_comma_in_a_number_is_explained(text):
    with pytest.raises(InputError, match="decimal point"):
        typed_number("Minutes", text)
