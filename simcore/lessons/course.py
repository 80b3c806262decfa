"""The lessons, in the order in which they are taught."""

from simcore.lessons import (
    censoring,
    clocks,
    competing_risks,
    copulas,
    dependence,
    first_event,
    frailty,
    hazard,
    immortal_time,
    risk_sets,
    sampling,
)
from simcore.lessons.lesson import Lesson

LESSONS: dict[str, Lesson] = {
    lesson.name: lesson
    for lesson in (
        hazard.LESSON,
        clocks.LESSON,
        frailty.LESSON,
        dependence.LESSON,
        first_event.LESSON,
        risk_sets.LESSON,
        competing_risks.LESSON,
        copulas.LESSON,
        censoring.LESSON,
        immortal_time.LESSON,
        sampling.LESSON,
    )
}
