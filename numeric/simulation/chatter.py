"""Telling when a run will never get through its switches, so that it can end with the reason."""

from collections import Counter, defaultdict, deque

from epiproof.symbolic.syntax.errors import UnsupportedError

MAX_SWITCHES = 200_000
_MOST_JUMPS_IN_PLACE = 12
_MOST_STOPS_IN_PLACE = 1000
_NO_TIME = 1e-9
_CROWDED = 1e-5
_PACE_SAMPLE = 500


class Chatter:
    def __init__(self, end: float) -> None:
        self._end, self._stops = end, deque[float](maxlen=10 * _PACE_SAMPLE)
        self._times: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_PACE_SAMPLE))
        self._crowding: dict[int, list[float]] = defaultdict(list)
        self._jumps, self._crossings = Counter[int](), Counter[int]()

    def stopped(self, time: float) -> None:
        self._stops.append(time)
        if self._outlook(self._stops) > 50 * MAX_SWITCHES:
            raise UnsupportedError(
                f"near t = {time:.6g} switches or events come so fast that the run would be past the limit of "
                f"{50 * MAX_SWITCHES} of them: lower --until"
            )

    def _outlook(self, times: deque[float]) -> float:
        """How many more there will be at the pace of these."""
        if len(times) != times.maxlen:
            return 0
        return len(times) * (self._end - times[-1]) / max(times[-1] - times[0], 1e-300)

    def is_endless(self, edge: int, time: float, *, was_away: bool, is_jump: bool) -> bool:
        """Count a crossing. One at which neither the state nor the rates jump cannot throw the solution back."""
        times = self._times[edge]
        if was_away and times and time - times[-1] > _NO_TIME * time:
            self._jumps[edge] = 0
        if times and time - times[-1] > _NO_TIME * time:
            self._crossings[edge] = 0
        self._jumps[edge] += is_jump
        self._crossings[edge] += 1
        times.append(time)
        is_stuck = self._jumps[edge] > _MOST_JUMPS_IN_PLACE or self._crossings[edge] > _MOST_STOPS_IN_PLACE
        return is_stuck or (is_jump and (self._piles_up(edge, time) or self._outlook(times) > MAX_SWITCHES))

    def _piles_up(self, edge: int, time: float) -> bool:
        """Tell whether jumps crowd towards one time, as bounces do. The solver would lose them before they end."""
        times = self._crowding[edge]
        if times and time - times[-1] <= _NO_TIME * time:
            return False
        if len(times) > 1 and time - times[-1] >= times[-1] - times[-2]:
            del times[:-1]
        times.append(time)
        return len(times) > 4 and time - times[-2] < min(_CROWDED * time, (times[2] - times[1]) / 100)
