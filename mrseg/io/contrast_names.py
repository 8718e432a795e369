"""Which contrast a name, or the header of a file, says that a scan has."""

import re

ANGIOGRAM = "an angiogram"
_OTHER_KINDS = {
    "a susceptibility-weighted image": r"t2 ?(\*|starw?)|swi|swan",
    "a diffusion image": r"dwi|dti|diffusion|adc",
    "a functional or perfusion image": r"bold|fmri|p?c?asl|sbref",
    ANGIOGRAM: r"tof|angio",
    "a field map": r"field ?map|phasediff",
    "a localizer": r"locali[sz]er|(aahead )?scout|survey",
}
# These could also be a group's name or someone's initials, and so count only as the last word.
_LAST_WORDS = {
    "a CT": r"ct|cta",
    "a PET": r"pet|pt",
    "a diffusion image": r"fa|trace|b ?\d+00",
    ANGIOGRAM: r"mra|mrv",
}
_GADOLINIUM = re.compile(
    r"\b(t1w? ?(ce?|gd|gad|km)|ce gad\w*|gad(o|olinium)?|post ?(gad|contrast))\b"
)
_BEFORE_GADOLINIUM = re.compile(r"\b(pre|no|non|without|ohne|sans) ?(gad|contrast|km)")
# Each must stand apart from other letters and digits, but for the usual prefixes, as in 3DT1.
_WORDS = {
    "t1": r"t1(w|wi)?|mp ?rage|mp2rage|f?spgr|bravo",
    "t2": r"t2(w|wi)?",
    "pd": r"pdw|pdt2|proton density",
    "other": "|".join(_OTHER_KINDS.values()),
}
_FLAIR = re.compile(r"flair|dark ?fluid|\bda fl\b")
_SEQUENCE_WORDS = r"[23]d|[tf]?se|tirm|spc|space|cube|mpr|iso|ax(ial)?|tra|sag(ittal)?|cor(onal)?"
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


def without_contrast(name: str) -> str:
    """A name in lower case, without its words for a contrast, a sequence or a slice direction.

    >>> [without_contrast(name) for name in ("p07_T2_FLAIR_ax", "p07-3DT1", "T2w")]
    ['p07', 'p07', '']
    """
    words = rf"{_WORDS['t1']}|{_WORDS['t2']}|{_WORDS['pd']}|pd|{_FLAIR.pattern}|{_SEQUENCE_WORDS}"
    return " ".join(re.sub(rf"\b([23]d)?({words})\b", "", _plain(name)).split())


def other_kind_in(text: str) -> str | None:
    """What kind of image a name or a description mentions, if that is none of the contrasts.

    >>> [other_kind_in(name) for name in ("TOF_3D", "s1_CT", "CT_01", "sub-1_dwi")]
    ['an angiogram', 'a CT', None, 'a diffusion image']
    """
    plain = _plain(text).strip()
    patterns = [(kind, rf"\b({words})$") for kind, words in _LAST_WORDS.items()]
    patterns += [
        (kind, rf"(?<![a-z])({words})(?![a-z0-9])") for kind, words in _OTHER_KINDS.items()
    ]
    return next((kind for kind, pattern in patterns if re.search(pattern, plain)), None)


def mentions_gadolinium(text: str) -> bool:
    """
    >>> [mentions_gadolinium(name) for name in ("s_t1ce", "ce-gad_T1w", "T1 pre gad", "T1_cor")]
    [True, True, False, False]
    """
    return bool(_GADOLINIUM.search(_plain(text))) and not _BEFORE_GADOLINIUM.search(_plain(text))


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9*]+", " ", name.lower())


def _mentions(text: str) -> list[tuple[int, str]]:
    """Where each word for a contrast ends, and the contrast."""
    return [
        (word.end(), contrast)
        for contrast, words in _WORDS.items()
        for word in re.finditer(rf"(?<![a-z])([23]d|[se](?=t[12]w))?({words})(?![a-z0-9])", text)
    ]
