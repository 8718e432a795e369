"""The page itself. It has no script, and holds its pictures."""

from mrseg.report.person import plots
from mrseg.report.person.cautions import cautions
from mrseg.report.person.content import CENTILES, Person, Visit
from mrseg.report.person.findings import centile_text, findings, signed
from mrseg.report.person.pictures import pictures
from mrseg.report.templates import data_address, render

MOST_VISITS = 4  # in the pictures and in the table. The plots and the rates have all


def person_page(person: Person) -> bytes:
    visits = person.visits
    is_crowded = any(line.centile and line.change for line in person.lines)
    used = [at for at, visit in enumerate(visits) if visit.is_used]
    in_table = _first_and_last(used, 2 if is_crowded else MOST_VISITS)
    pictured = _first_and_last([at for at, v in enumerate(visits) if v.gallery or v.picture])
    drawn = (plots.plot(line, visits) for line in person.lines if line.is_plotted)
    compared = max(reversed(person.used), key=_has_new_lesions, default=None)
    picture = compared and compared.lesion_picture
    return render(
        "person/page.html",
        person=person,
        ages=list(dict.fromkeys(int(visit.age) for visit in visits if visit.age is not None)),
        findings=findings(person),
        cautions=cautions(person),
        pictures=pictures([visits[at] for at in pictured]),
        in_table=in_table,
        plots=[plot for plot in drawn if plot],
        lesions=picture and {"visit": compared, "address": data_address(picture, "png")},
        releases=sorted({visit.sidecar["mrseg_version"] for visit in visits if visit.sidecar}),
        usual=(CENTILES[0], CENTILES[-1]),
        geometry=plots,
        centile_text=centile_text,
        signed=signed,
        amount=_amount,
    )


def _first_and_last(indices: list[int], most: int = MOST_VISITS) -> list[int]:
    return indices[:1] + indices[1:][1 - most :]


def _has_new_lesions(visit: Visit) -> tuple[bool, bool]:
    counts = visit.sidecar.get("lesion_change", {}).get("count", {})
    return bool(visit.lesion_picture), bool(counts.get("new") or counts.get("enlarged"))


def _amount(value: float | None) -> str:
    """
    >>> [_amount(value) for value in (1204.4, 23.46, 3.456, None)]
    ['1204', '23.5', '3.46', '']
    """
    return "" if value is None else f"{value:.{int(value < 10) + int(value < 100)}f}"
