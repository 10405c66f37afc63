"""The arguments of ``vonbertalanffy(age, time, by, increment)``."""

from __future__ import annotations

from dataclasses import dataclass

from salmonformula.formula import Node, bind, choice, column_list, error_at, names
from salmonformula.predictors.model_builder import ModelBuilder


@dataclass(frozen=True)
class GrowthCall:
    age: Node
    time: str | None
    by: tuple[str, ...]
    increment: str

    @classmethod
    def of(cls, builder: ModelBuilder) -> GrowthCall:
        first = builder.program.formulas[0]
        call = builder.special(first.part, ["vonbertalanffy"])
        if call is None:
            raise error_at(first.lhs, "Write the first line as `length ~ vonbertalanffy(age)`, with no stage.")
        given = bind(call, ["age", "time", "by", "increment"], required=1)
        increment = choice(given["increment"], "increment", ["fabens", "age"]) if "increment" in given else "fabens"
        if not names(given["age"]):
            raise error_at(given["age"], "The age must be a column. Write its name without quotes.")
        if "time" not in given:
            if "by" in given:
                raise error_at(
                    given["by"],
                    "by = says whose cohorts to follow, and so needs time = too. For a curve per group, leave it out "
                    f"and add a line such as `Linf ~ {' + '.join(column_list(given['by']))}`.",
                )
            return cls(given["age"], None, (), increment)
        by = column_list(given["by"]) if "by" in given else ()
        age, time = column_list(given["age"]), column_list(given["time"])
        if len({*age, *time, *by}) != 2 + len(by) or len(age) != 1 or len(time) != 1:
            raise error_at(call, "The age and the time take one column each, and no column may be named twice.")
        return cls(given["age"], time[0], by, increment)

    @property
    def age_column(self) -> str:
        return names(self.age)[0]

    @property
    def columns(self) -> list[str]:
        return [*self.by, *([self.time] if self.time else []), *names(self.age)]
