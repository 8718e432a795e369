"""`mrseg change`"""

from collections import defaultdict

from mrseg.cli import options
from mrseg.cli.printing import number, print_table, warn


def command(
    results: options.Results,
    rescans: options.Rescans = None,
    ratings: options.Ratings = None,
    include_implausible: options.IncludeImplausible = False,
    output: options.TableOutput = None,
) -> None:
    """Give each person's change in percent a year, and say if it exceeds measurement noise."""
    from statistics import median

    from mrseg.study.analysis.change import run_change
    from mrseg.study.person.main_volumes import MAIN_VOLUMES
    from mrseg.study.person.rates import TABLE

    out = output or options.folder_of(results)
    found = run_change(
        results, rescans=rescans, ratings=ratings, include_implausible=include_implausible, out=out
    )
    warn(found.warnings)
    for source in dict.fromkeys(rate.error_source for rate in found.rates if rate.error_source):
        print(f"The rescan error is taken from {source}.")
    by_measure = defaultdict(list)
    for rate in found.rates:
        by_measure[rate.measure].append(rate)
    lines = [
        [
            name,
            str(len(rates)),
            number(median(rate.percent_per_year for rate in rates)),
            str(sum(bool(rate.exceeds_noise) for rate in rates)),
            number(rates[0].rescan_error_percent),
        ]
        for name in [name for name in MAIN_VOLUMES if name in by_measure] or by_measure
        for rates in [by_measure[name]]
    ]
    print()
    print_table(["measure", "people", "median % a year", "beyond noise", "rescan error %"], lines)
    print(f"\nTable: {out / TABLE}")
