"""The result of ``autopilot``, which can save itself."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyomo_uav.aircraft import Case
from pyomo_uav.api.cycle import case_files
from pyomo_uav.files import ardupilot
from pyomo_uav.files.csv_output import csv_text
from pyomo_uav.files.folders import earlier_summary, signed, write_folder
from pyomo_uav.flight import arduplane
from pyomo_uav.flight.arduplane import Change, Conflict, Tune
from pyomo_uav.flight.piloting import FlownSawtooth
from pyomo_uav.report import autopilot_page, field_card
from pyomo_uav.report.pages import REPORT
from pyomo_uav.results import Result, notes_on_the_data
from pyomo_uav.support.printable import printable

_FLIGHT, _PARAMETERS, _RESTORE = "flight.csv", "ardupilot.param", "restore.param"
_LOITER, _TEST, _TEST_PARAMETERS = "loiter.waypoints", "test_flight.waypoints", "test_flight.param"
# In metres. A floor that is nearer to home than this was most likely never thought about.
_CLEARANCE = 10
_MARGIN = 2.0


def plan_files(case: Case, has_tune: bool, has_home: bool) -> list[str]:
    """All that may be written."""
    optional = [_RESTORE] * has_tune + [_LOITER, _TEST, _TEST_PARAMETERS] * has_home
    return [*case_files(case), _FLIGHT, REPORT, _PARAMETERS, *optional]


class FlightPlan(FlownSawtooth):
    """``parameters`` are ArduPlane's. They are empty unless the sawtooth is worthwhile and safe."""

    def __init__(
        self,
        optimum: Result,
        home_altitude: float,
        tune: Tune | None = None,
        home: tuple[float, float] | None = None,
        conflicts: tuple[Conflict, ...] = (),
    ) -> None:
        case, known_tune = optimum.case, tune or {}
        margin = case.altitude_margin
        margin = min(_MARGIN, (case.band or 0) / 4) if margin is None else margin
        super().__init__(optimum, margin, for_a_test=home is not None)
        self._home, self._home_altitude, self._tune = home, home_altitude, tune
        radius = arduplane.circle_radius(self, known_tune)
        self._changes = arduplane.changes_for(self, known_tune, home_altitude) if self.lap else {}
        circle = Change(
            math.copysign(radius, known_tune.get("WP_LOITER_RAD", 1)),
            "The circle. A return circles as widely.",
        )
        if self._changes and case.loiter_radius:
            self._changes["WP_LOITER_RAD"] = circle
        self._conflicts = [*conflicts, *self._conflicts_with(tune, radius if home else None)]
        obstacle = self._obstacle()
        self.parameters = {} if obstacle or not self.worthwhile else _values(self._changes)
        self._loiter = (
            arduplane.loiter(self, known_tune, home_altitude) if home and self.parameters else []
        )
        self._test = None
        if (
            home
            and not obstacle
            and (test := arduplane.test_flight(self, known_tune, home_altitude))
        ):
            self._test, self._changes = test, {**self._changes, "WP_LOITER_RAD": circle}
        self.notes = list(self._notes(obstacle))

    def _conflicts_with(self, tune: Tune | None, radius: float | None) -> list[Conflict]:
        if tune is None:
            return []
        moved = [
            Conflict(name, tune[name], f"{change.effect} The file sets it to {change.value:g}.")
            for name, change in self._changes.items()
            if name in ("THR_SLEWRATE", "TECS_SINK_MAX") and name in tune
        ]
        return [*arduplane.conflicts_with(self, tune, radius), *moved]

    def _obstacle(self) -> str | None:
        """Why ArduPlane cannot fly this sawtooth safely, if it cannot."""
        engine = self.case.powerplant
        if dangers := [conflict.parameter for conflict in self._conflicts if conflict.is_dangerous]:
            return f"It would not be safe with your {' and '.join(dangers)}."
        if self.lap is None:
            return "There is no sawtooth to fly."
        if engine.stops and not engine.electric:
            return (
                "This saving needs the engine to stop and start again, and ArduPlane only closes "
                "the throttle. For what it can fly, set glide to idle."
            )
        if (clearance := self.band[0] - self._home_altitude) < _CLEARANCE:
            return (
                f"The floor is {abs(clearance):.3g} m {'below' if clearance < 0 else 'above'} "
                f"home. Give a safe one as altitude_min: {self._home_altitude + _CLEARANCE:g} m or "
                "more, since the case's heights are above sea level."
            )
        return arduplane.misfit(_values(self._changes))

    def _notes(self, obstacle: str | None) -> list[str]:
        notes, optimum = [], self.optimum
        if not self.parameters:
            why = obstacle if self.worthwhile or self._conflicts or self._home else None
            notes.append(
                f"There is no {_PARAMETERS}. {why or 'The saving is not shown to be real.'}"
            )
        if self._home and not obstacle and self._test is None:
            notes.append("There is no test flight: the battery holds no repeat with its reserve.")
        elif not self._home and not self.worthwhile and (self.saving_interval or (0, 0))[1] > 0:
            notes.append("Give --home LAT,LON for a test flight that finds out.")
        notes += [field_card.conflict(conflict) for conflict in self._conflicts]
        if self.parameters or self._test:
            notes += field_card.warnings(self, self._changes, self._tune, self._test)
        notes += autopilot_page.cautions(self) if self.worthwhile or self._test else []
        shared = optimum.notes if optimum.is_level else notes_on_the_data(self.case, optimum.level)
        return notes + [n if n in shared else f"Of the best cycle: {n}" for n in optimum.notes]

    @property
    def conflicts(self) -> list[dict[str, Any]]:
        """With the owner's parameters: each ``parameter``, its ``value`` and the ``reason``."""
        return [
            dict(zip(conflict._fields[:3], conflict, strict=False)) for conflict in self._conflicts
        ]

    def _for_arduplane(self) -> dict[str, str]:
        """The files that a ground station loads."""
        if not self.parameters and not self._test:
            return {}
        changed, home = _values(self._changes), self._home
        remarks = field_card.remarks(self, self._changes, self._tune, self._home_altitude)
        files = {}
        if self.parameters:
            files[_PARAMETERS] = ardupilot.parameters_text(self.parameters, remarks)
        if home and self._loiter:
            files[_LOITER] = ardupilot.mission_text(self._loiter, home, self._home_altitude)
        if home and self._test:
            files[_TEST] = ardupilot.mission_text(self._test.items, home, self._home_altitude)
            files[_TEST_PARAMETERS] = ardupilot.parameters_text(changed, remarks)
        if files and self._tune is not None:
            remark = (
                "Your own values of the parameters that the plan changes. Load it on the ground."
            )
            files[_RESTORE] = ardupilot.parameters_text(
                arduplane.restoring(changed, self._tune), [remark]
            )
        return files

    def summary(self) -> dict[str, Any]:
        files = [*case_files(self.case), _FLIGHT, REPORT, *self._for_arduplane()]
        figures = {"parameters": self.parameters, "conflicts": self.conflicts, "notes": self.notes}
        return signed({**super().summary(), **figures}, "autopilot", files)

    def save(self, folder: str | Path) -> Path:
        """Write the folder. It replaces an earlier run there, and never any other file."""
        loaded = self._for_arduplane()
        card = field_card.sections(
            self, self._changes, self._tune, self._home_altitude, self._loiter, self._test
        )
        contents = {
            **case_files(self.case),
            _FLIGHT: csv_text(self.columns),
            REPORT: autopilot_page.report(self, self.notes, card if loaded else []),
            **loaded,
        }
        summary, earlier = self.summary(), Path(folder) / _RESTORE
        # An earlier plan may still be loaded, and this is the way back from it.
        if _RESTORE not in contents and _RESTORE in (earlier_summary(Path(folder)) or {}).get(
            "files", ()
        ):
            with suppress(OSError):
                contents[_RESTORE] = earlier.read_text("ascii", "replace")
                summary = signed(summary, "autopilot", contents)
        return write_folder(folder, summary, contents)

    def __repr__(self) -> str:
        return f"<FlightPlan {printable(autopilot_page.headline(self))}>"


def _values(changes: dict[str, Change]) -> dict[str, float]:
    return {name: change.value for name, change in changes.items()}
