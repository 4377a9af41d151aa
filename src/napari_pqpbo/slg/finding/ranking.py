"""The chance that a candidate is a wanted object: by the network, and by its likeness to others.

The others are its references: the user's objects, or else the candidates that the network is surest
of. A small network, the judge, weighs these cues. training/ranking.py fits its weights in
ranking.json, on the search's own candidates.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from napari_pqpbo.core.volume import Floats
from napari_pqpbo.slg.finding.candidates import Candidates, best_apart, quantiles, weights_of
from napari_pqpbo.slg.finding.nesting import Nesting, without_containers

# In log odds: what it costs to lie a factor e outside the wanted sizes, to have the wrong sign, and
# to be one unit of a trait nearer to an unwanted object than to any wanted one.
WRONG_SIZE, WRONG_SIGN, LIKE_UNWANTED = 25.0, 8.0, 8.0
CONTAINING = 2.0  # And with no examples, to be a clump or a vessel, which training seldom shows.
SPECK, DUST = 0.3, 3.0  # Below this share of the usual radius, each factor e costs so much.
NEARER = 0.25  # Less than this nearer to an unwanted object is chance.
# With no examples, such confidence counts even in a candidate that is unlike all others.
UNDENIABLE = (0.8, 0.87)
CLEAR_POLARITY = 0.8


@dataclass(frozen=True)
class Wanted:
    """What the user has said of the objects. Lengths are in the engine's unit."""

    radius: float | None = None  # Of a typical one.
    sizes: tuple[float, float] = (1e-9, np.inf)  # The least and the greatest radius.
    sign: int = 0  # 1 if they are brighter than their surroundings, -1 if darker.
    like: Candidates | None = None
    unlike: Candidates | None = None

    def against(self, found: Candidates, mix: Floats) -> Floats:
        """In log odds: how much each candidate's size and sign speak against it."""
        # An object that the image cuts off may be of any smaller size.
        too_small = self.sizes[0] / found["radius"] * (found["cut"] < 0.25)
        outside = np.maximum(found["radius"] / self.sizes[1], too_small).clip(1)
        reversed_ = (-2 * self.sign * polarity(found, mix)).clip(0, 1)
        return np.asarray(WRONG_SIZE * np.log(outside) + WRONG_SIGN * reversed_)


def ranked(found: Candidates, wanted: Wanted, mix: Floats, flat: bool) -> Candidates:
    """The candidates, with their chances as their scores."""
    if not len(found):
        return found
    found, against = found.copy(), wanted.against(found, mix)
    found["score"] *= np.exp(-against.clip(0, 5))
    nesting = Nesting.of(found, flat)
    log_odds = judged(cues(found, nesting, wanted.like, mix, flat)) - against
    if wanted.like is not None and wanted.unlike is not None and len(wanted.unlike):
        own = traits(found, wanted.like, mix)[:, None]
        to_wanted, to_unwanted = (
            np.linalg.norm(own - traits(each, wanted.like, mix), axis=2).min(1)
            for each in (wanted.like, wanted.unlike)
        )
        log_odds -= LIKE_UNWANTED * (to_wanted - to_unwanted - NEARER).clip(0)
    floor = np.zeros(len(found))
    if wanted.like is None:
        plain = without_containers(found, nesting)
        smallness = SPECK * quantiles(plain, found["radius"], 0.5) / found["radius"]
        log_odds -= CONTAINING * nesting.containers + DUST * np.log(smallness).clip(0)
        floor = np.interp(plain["score"], UNDENIABLE, (0, 0.6))
    found["score"] = np.maximum(1 / (1 + np.exp(-log_odds.clip(-50))), floor)
    return found


def polarity(found: Candidates, mix: Floats) -> Floats:
    """About 2 for a clear bright object, -2 for a dark one, and 0 for one with only a rim."""
    return np.asarray(_contrast(found, mix) / (found["spread"] @ np.abs(mix) + 1e-300))


def sign_of(darkest: float, brightest: float) -> int:
    """The sign that objects share, if any, from the range of their polarities."""
    return int(darkest > CLEAR_POLARITY) - int(brightest < -CLEAR_POLARITY)


def traits(found: Candidates, references: Candidates, mix: Floats) -> Floats:
    """A row for each candidate, in which gain, offset and the sign of the image do not matter."""
    size = np.abs(mix)

    def usual(values: Floats) -> float:
        return float(quantiles(references, values, 0.5))

    def hues(each: Candidates) -> Floats:
        return np.asarray(each["inside"] - np.outer(each["inside"] @ mix, mix) / (mix @ mix))

    unit = usual(references["spread"] @ size) or 1.0
    signed = unit if usual(_contrast(references, mix)) >= 0 else -unit
    hue = np.abs(hues(found) - [usual(channel) for channel in hues(references).T]).sum(1)
    columns = [
        2 * np.log(found["radius"]),
        2 * np.log(found["length"] / found["radius"]),
        np.log(found["texture"] @ size / unit + 0.2),
        np.log(found["spread"] @ size / unit + 0.05),
        np.arcsinh((found["inside"] @ mix - usual(references["inside"] @ mix)) / signed),
        np.arcsinh(_contrast(found, mix) / signed),
        np.arcsinh((found["edge"] - found["around"]) @ mix / signed),
        np.arcsinh(hue / (usual(references["spread"].sum(1)) or 1.0)),
    ]
    return np.transpose(columns)


def cues(
    found: Candidates, nesting: Nesting, like: Candidates | None, mix: Floats, flat: bool
) -> Floats:
    """A row for each candidate. `like` are the user's objects, if there are any."""
    references = best_apart(without_containers(found, nesting), flat) if like is None else like
    own = traits(found, references, mix)
    low, high = np.transpose(
        [
            quantiles(references, trait, [0.3, 0.7])
            for trait in traits(references, references, mix).T
        ]
    )
    sureness = np.average(references["score"], weights=weights_of(references))
    verdicts = np.clip([found["iou"], found["object"], np.full(len(own), sureness)], 0.003, 0.997)
    looks = [_unit_rows(each["appearance"]) for each in (found, references)]
    usual_look = np.average(looks[1], axis=0, weights=weights_of(references))
    return np.column_stack(
        [
            np.full(len(own), like is not None),
            *np.log(verdicts / (1 - verdicts)) / 2,
            found["score"],
            found["cut"],
            3 / found["radius"],
            3 * (usual_look @ usual_look - looks[0] @ usual_look),
            nesting.whole,
            nesting.part,
            nesting.covered,
            nesting.containers,
            np.log1p(nesting.held).clip(max=3),
            1 / (1 + nesting.peers),
            (own - high).clip(0, 3),
            (low - own).clip(0, 3),
        ]
    )


def judged(rows: Floats) -> Floats:
    """The log odds that each row of cues is that of a wanted object."""
    first, first_bias, second, direct = _weights()
    return np.asarray(np.maximum(rows @ first + first_bias, 0) @ second + rows @ direct)


def _unit_rows(rows: Floats) -> Floats:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9))


def _contrast(found: Candidates, mix: Floats) -> Floats:
    return np.asarray((found["inside"] - found["around"]) @ mix)


@cache
def _weights() -> list[Floats]:
    stored = json.loads((files(__package__) / "ranking.json").read_text())
    return [np.array(each) for each in stored.values()]
