import numpy as np
import pytest
from scipy import stats

from simcore.parts.streams import Stream, _splitmix

N = 200_000
SUBJECTS = np.arange(N)


def test_the_generator_gives_splitmix64s_reference_outputs():
    outputs = _splitmix(np.uint64(1234567), np.arange(1, 4))
    assert outputs.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_draws_have_their_distributions():
    stream = Stream.from_seed(1)
    for name, law in (("uniform", "uniform"), ("exponential", "expon"), ("normal", "norm")):
        assert stats.kstest(getattr(stream.child(name), name)(SUBJECTS), law).pvalue > 0.001


@pytest.mark.parametrize(
    "other",
    [
        lambda: Stream.from_seed(1).uniform(SUBJECTS + 1),
        lambda: Stream.from_seed(1).uniform(SUBJECTS, 1),
        lambda: Stream.from_seed(1).child("a").uniform(SUBJECTS),
        lambda: Stream.from_seed(2).uniform(SUBJECTS),
    ],
    ids=["next subject", "next draw", "another ingredient", "next seed"],
)
def test_neighbours_are_independent(other):
    counts, *_ = np.histogram2d(Stream.from_seed(1).uniform(SUBJECTS), other(), 20)
    assert stats.chisquare(counts.ravel()).pvalue > 0.001


def test_a_subjects_draw_does_not_depend_on_who_else_is_drawn():
    stream, some = Stream.from_seed(5), np.array([900, 3, 65_536, N - 1])
    assert (stream.normal(some, 2) == stream.normal(SUBJECTS, 2)[some]).all()


def test_a_generator_gives_new_streams_in_a_repeatable_order():
    one, other = np.random.default_rng(1), np.random.default_rng(1)
    first, second = Stream.from_seed(one), Stream.from_seed(one)
    assert first != second
    assert [Stream.from_seed(other), Stream.from_seed(other)] == [first, second]
