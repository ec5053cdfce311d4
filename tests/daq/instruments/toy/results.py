from calibration.uncertainty.budget import BudgetLine, Quantity
from daq.figures import show_kmh
from daq.results import Explanation, Result


class Top(Result, frozen=True, kw_only=True, tag="top_speed"):
    speed: Quantity
    budget: tuple[BudgetLine, ...]

    def describe(self):
        return show_kmh(self.speed)

    def explain(self):
        return Explanation("The budget of the first top speed:", self.budget, "m/s")
