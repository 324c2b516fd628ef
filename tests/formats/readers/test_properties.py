"""What must hold for any file."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labtomo.formats.analysis import analyse
from labtomo.formats.readers.common.numbers import parse_number
from tests.formats.readers.damage import PIECES, damaged, is_read, specimens
from tests.formats.readers.samples import LABELS, distance, kwiat_row, mixed_state, read, save, table

QUICK = settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)


def fitted(folder, kets, counts, seconds):
    header = [*(f"{part}_{k}" for k in range(kets.shape[1]) for part in ("re", "im")), "counts", "seconds"]
    rows = np.column_stack([np.ascontiguousarray(kets).view(float), counts, seconds])
    return analyse(read(folder, table(header, rows.tolist()))).estimate.rho


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_global_phases_row_order_and_doubling_a_row_change_nothing(tmp_path, dimension):
    rng, rho, size = np.random.default_rng(dimension), mixed_state(dimension), 3 * dimension**2
    kets = rng.normal(size=(size, dimension, 2)) @ [1, 1j]
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    exact, seconds = 1e6 * np.einsum("ki,ij,kj->k", kets.conj(), rho, kets).real, np.ones(size)
    noisy, order = rng.poisson(exact / 1e3), rng.permutation(size)
    plain = fitted(tmp_path, kets, noisy, seconds)
    phases = np.exp(2j * np.pi * rng.random((size, 1)))
    assert np.abs(fitted(tmp_path, kets * phases, noisy, seconds) - plain).max() < 1e-7
    assert np.abs(fitted(tmp_path, kets[order], noisy[order], seconds) - plain).max() < 1e-7
    seconds[1] = 2
    assert np.abs(fitted(tmp_path, kets, exact * seconds, seconds) - rho).max() < 1e-5
    assert np.abs(fitted(tmp_path, kets, exact * seconds, np.ones(size)) - rho).max() > 1e-2


def test_kwiat_rows_ignore_a_global_phase_and_weigh_a_doubled_row(tmp_path):
    rows = [kwiat_row(label, 1 + (label == "DR")) for label in LABELS[::-1]]
    turned = [[*row[:4], *(complex(a) * np.exp(0.7j * k) for a in row[4:])] for k, row in enumerate(rows)]
    assert distance(read(tmp_path, table(None, turned))) < 2e-4


@QUICK
@given(
    st.complex_numbers(allow_nan=False, allow_infinity=False), st.sampled_from("ij"), st.sampled_from(".,")
)
def test_a_printed_number_is_read_back(value, unit, mark):
    assert parse_number(repr(value).replace("j", unit).replace(".", mark), mark) == value


@QUICK
@given(
    st.lists(st.integers(1, 10**9), min_size=4, max_size=4),
    st.sampled_from([",", ";", "\t", " ", ", ", " ; "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([str.upper, str.lower, str]),
    st.sampled_from(["", "Messung für Probe 3\n"]),
)
def test_any_way_of_saving_gives_the_same_counts(counts, delimiter, encoding, ending, case, title):
    text = case(title + table(("Setting", "Counts"), zip("HVDR", counts, strict=True), delimiter))
    with tempfile.TemporaryDirectory() as folder:
        assert read(Path(folder), text.replace("\n", ending).encode(encoding)).data.counts.tolist() == counts


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-1, 9) | st.sampled_from(["XZ", "01", "H", "1j"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["XZ", "01", "counts", "basis", "m_idx", "kets", "data", "measurement_states"]),
            inner,
        )
    ),
    max_leaves=12,
)


@QUICK
@given(
    st.lists(st.sampled_from(PIECES)).map("".join)
    | st.binary()
    | st.lists(JSON)
    | st.dictionaries(st.text(), JSON)
)
def test_any_content_ends_in_data_or_a_clear_error(content):
    with tempfile.TemporaryDirectory() as folder:
        is_read(save(Path(folder), content))


def test_damaged_files_end_in_data_or_a_clear_error(tmp_path):
    rng = np.random.default_rng(0)
    # Each HDF5 file starts a process.
    files = [raw for raw in specimens(tmp_path) for _ in range(1 if raw.startswith(b"\x89HDF") else 8)]
    outcomes = [is_read(save(tmp_path, damaged(raw, rng))) for raw in files]
    assert 0.1 < np.mean(outcomes) < 0.9
