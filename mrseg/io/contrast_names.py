"""Which contrast a name, or the header of a file, says that a scan has."""

import re

# Each must stand apart from other letters and digits, but for the usual prefixes, as in 3DT1.
_WORDS = {
    "t1": r"t1(w|wi)?|mp ?rage|mp2rage|f?spgr|bravo",
    "t2": r"t2(w|wi)?",
    "pd": r"pdw|pdt2|proton density",
    "other": r"t2 ?(\*|starw?)|dwi|dti|diffusion|adc|bold|fmri|p?c?asl|swi|swan|tof|angio"
    r"|field ?map|phasediff|sbref|locali[sz]er|(aahead )?scout|survey",
}
_FLAIR = re.compile(r"flair|dark ?fluid|\bda fl\b")
# The image that a scan was registered to, as in FLAIR_to_T1 and T2_in_T1space.
_TARGET = re.compile(r"\b(to|in|on|reg|space|2) ?t[12]w?\b|\bt[12]w? ?space\b")


def contrast_in_name(name: str) -> str | None:
    """One of "t1", "t2", "pd", "flair" and "other", or None if the name does not say.

    Of several, the last counts, since T1 and T2 also name points in time.

    >>> [contrast_in_name(name) for name in ("s1_3DT1", "t2_flair", "T2_to_T1", "T2_T1w", "pat2")]
    ['t1', 'flair', 't2', 't1', None]
    """
    text = _TARGET.sub("", _plain(name)).strip()
    if _FLAIR.search(text) and not text.endswith(" t1w"):
        return "flair"
    found = _mentions(text)
    return max(found)[1] if found else None


def contrasts_in_description(description: str) -> set[str]:
    """All that a scanner's name for a series mentions. There, a bare PD is no diagnosis.

    >>> sorted(contrasts_in_description("t2_tirm_dark-fluid")), contrasts_in_description("PD TSE")
    (['flair', 't2'], {'pd'})
    """
    text = re.sub(r"\b[se]?pdw?\b", "pdw", _plain(description))
    text = re.sub(r"\bdiff\b", "dwi", text)
    found = {contrast for _, contrast in _mentions(text)}
    if "other" in found:
        return {"other"}
    return found | {"flair"} if _FLAIR.search(text) else found


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9*]+", " ", name.lower())


def _mentions(text: str) -> list[tuple[int, str]]:
    """Where each word for a contrast ends, and the contrast."""
    return [
        (word.end(), contrast)
        for contrast, words in _WORDS.items()
        for word in re.finditer(rf"(?<![a-z])([23]d|[se](?=t[12]w))?({words})(?![a-z0-9])", text)
    ]
