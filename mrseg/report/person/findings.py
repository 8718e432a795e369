"""The page's answers, as sentences: size for age, change, lesions, and masses or cavities."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from mrseg.errors import counted, joined
from mrseg.report.person.cautions import differ
from mrseg.report.person.content import CENTILES, Person, Visit

_MOST_NAMED = 4


class Finding(NamedTuple):
    question: str
    answer: str
    stands_out: bool = False


def findings(person: Person) -> list[Finding]:
    if not person.used:
        return [
            Finding(
                "Volumes", "No volumes are shown, as no scan can be used. See the warnings.", True
            )
        ]
    return [
        Finding("Size for age", *_size(person)),
        Finding("Change", *_change(person)),
        Finding("Lesions", *_lesions(person)),
        Finding("Mass or cavity", *_focal(person.used)),
    ]


def centile_text(centile: float) -> str:
    """It is rounded away from 50, so that it never contradicts "under the 5th".

    >>> [centile_text(centile) for centile in (0.2, 4.8, 50, 95.2, 99.9)]
    ['<1', '4', '50', '96', '>99']
    """
    if not 1 <= centile <= 99:
        return "<1" if centile < 1 else ">99"
    return f"{centile // 1 if centile < 50 else -(-centile // 1):.0f}"


def signed(percent: float) -> str:
    return f"{percent:+.{0 if abs(percent) >= 100 else 1}f}".replace("-", "−")


def _size(person: Person) -> tuple[str, bool]:
    scored = {line.title.lower(): line.centile.centile for line in person.lines if line.centile}
    if not scored:
        cause = (
            "the controls are not comparable with this scan"
            if person.norms
            else "no controls were given"
        )
        return f"Not assessed, as {cause}.", False
    low, high = CENTILES[0], CENTILES[-1]
    sides = {
        f"Smaller than in {high}% of comparable controls": [
            t for t, c in scored.items() if c < low
        ],
        f"Larger than in {high}% of comparable controls": [
            t for t, c in scored.items() if c > high
        ],
    }
    if sentences := [f"{side}: {_first_few(titles)}." for side, titles in sides.items() if titles]:
        chance = "By chance, one in ten volumes of healthy people is outside the normal range."
        return " ".join([*sentences, chance]), True
    return f"All main volumes lie between the controls' {low}th and {high}th centiles.", False


def _change(person: Person) -> tuple[str, bool]:
    if len(person.used) < 2:
        cause = "only one scan can be used" if person.visits[1:] else "there is only one scan"
        return f"Not assessed, as {cause}.", False
    changes = [line.change for line in person.lines if line.change]
    years = [visit.years for visit in person.used if visit.years is not None]
    if not changes:
        cause = "are not comparable, or are all from the same day" if years[1:] else "have no dates"
        return f"Not assessed, as the scans {cause}.", False
    span = duration(max(years) - min(years))
    if all(change.low is None for change in changes):
        return (
            f"The change in {span} cannot be distinguished from measurement noise, as no rescan "
            "error is known.",
            False,
        )
    beyond = {
        line.title.lower(): line.change.percent
        for line in person.lines
        if line.change and line.change.exceeds_noise
    }
    if not beyond:
        return f"In {span}, no main volume has changed by more than measurement noise.", False
    titles = sorted(beyond, key=lambda title: -abs(beyond[title]))
    named = _first_few(f"{title} {signed(beyond[title])}%" for title in titles)
    doubt = " The scans were acquired differently, so this change may not be real." * differ(person)
    return f"The change in {span} exceeds measurement noise for: {named}.{doubt}", True


def duration(years: float) -> str:
    """
    >>> duration(8 / 365.25), duration(0.556), duration(3.02)
    ('8 days', '7 months', '3.0 years')
    """
    if (days := round(365.25 * years)) < 61:
        return counted(days, "day")
    return f"{12 * years:.0f} months" if years < 1 else f"{years:.1f} years"


def _lesions(person: Person) -> tuple[str, bool]:
    if not (lesions := person.used[-1].sidecar.get("lesions")):
        return _unknown(person.used[-1], "Not assessed, as no FLAIR was given."), False
    sentences = [f"Roughly {lesions['volume_ml']:.1f} ml of white-matter lesions are outlined."]
    compared = [visit for visit in person.used if "lesion_change" in visit.sidecar]
    if not compared and len(person.used) > 1:
        need = "--longitudinal --with flair" if person.is_ordered else "the order of the visits"
        sentences.append(f"New lesions were not looked for, as that needs {need}.")
    for visit in compared[:-3:-1]:
        counts = _lesion_change(visit.sidecar["lesion_change"])
        sentences.append(f"At {visit.name}, compared with the previous scan: {counts}.")
    changes = [visit.sidecar["lesion_change"]["count"] for visit in compared]
    if earlier := changes[:-2]:
        new = sum(count["new"] for count in earlier)
        sentences.append(f"At {counted(len(earlier), 'earlier visit')}: {new} new.")
    return " ".join(sentences), any(count["new"] or count["enlarged"] for count in changes)


def _lesion_change(change: Mapping[str, Any]) -> str:
    present = [
        f"{count} {kind} ({change['volume_ml'][kind]:.2f} ml)"
        for kind, count in change["count"].items()
        if count
    ]
    return _first_few(present) if present else "no change was found"


def _focal(visits: Sequence[Visit]) -> tuple[str, bool]:
    latest = visits[-1]
    having = [visit for visit in visits if visit.sidecar.get("focal", {}).get("regions")]
    if not having:
        if "focal" not in latest.sidecar:
            return _unknown(latest, "Not looked for in this scan."), False
        return "None was found. Small ones are often missed, so this rules nothing out.", False
    focal = having[-1].sidecar["focal"]
    source = "Marked in your mask" if focal["source"] == "given" else "Suspected"
    when = "" if having[-1] is latest else f" at {having[-1].name}, but not at the last scan"
    answer = f"{source}{when}: {_first_few(map(_region, focal['regions']))}."
    if len(visits) > 1 and visits[0] is not having[-1] and "focal" in visits[0].sidecar:
        first_ml = sum(region["volume_ml"] for region in visits[0].sidecar["focal"]["regions"])
        answer += f" At {visits[0].name} there was {f'{first_ml:.1f} ml' if first_ml else 'none'}."
    return f"{answer} Volumes of nearby structures may be wrong.", True


def _region(region: Mapping[str, Any]) -> str:
    kind = {"mass": "a mass with its oedema", "cavity": "a cavity from a stroke or surgery"}
    side = "both sides" if region["side"] == "both" else region["side"]
    place = ", ".join([side, *region["lobes"][:2]])
    return f"{kind[region['kind']]}, of {region['volume_ml']:.1f} ml ({place})"


def _unknown(visit: Visit, otherwise: str) -> str:
    return otherwise if visit.sidecar else "Not shown, as the scan's own files are missing."


def _first_few(texts: Iterable[str]) -> str:
    named = list(texts)
    if len(named) > _MOST_NAMED + 1:
        named[_MOST_NAMED:] = [f"{len(named) - _MOST_NAMED} more"]
    return joined(named)
