from hypothesis import given
from hypothesis import strategies as st

from daq.jobs.logbook import Logbook
from drivers.marks import OperatorMark
from drivers.utc import NS, Utc

SAID = st.lists(
    st.tuples(
        st.sampled_from(["start", "stop", "exclude", "include"]),
        st.sampled_from("AB"),
        st.integers(0, 9),
    ),
    max_size=12,
)


@given(SAID, st.randoms())
def test_the_last_word_holds_in_whatever_order_the_marks_are_read(said, random):
    marks = [
        OperatorMark(
            utc_ns=Utc(0),
            clock="host",
            u_time_s=None,
            number=n,
            action=action,
            job=job,
            at_ns=Utc(at * NS),
        )
        for n, (action, job, at) in enumerate(said)
    ]
    logbook = Logbook(random.sample(marks * 2, 2 * len(marks)))
    job = None
    for second in range(10):
        excluded = False
        for action, name, _ in (each for each in said if each[2] == second):
            job = {"start": name, "stop": None}.get(action, job)
            excluded = {"exclude": True, "include": False}.get(action, excluded)
        holding = [name for name, each in logbook.jobs.items() if each.holds(second * NS)]
        assert holding == ([job] if job else [])
        assert bool(logbook.exclusion("main", second * NS)) == excluded
