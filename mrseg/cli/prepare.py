"""`mrseg prepare`"""

from mrseg.cli.printing import note, progress_bar


def command() -> None:
    """Prepare the atlas and the compiled code now, so that the first run need not do it.

    They go into the folder that MRSEG_CACHE names, or else into ~/.cache/mrseg. That folder may
    then be shared and read-only.
    """
    from mrseg.pipeline.preparation import prepare

    note("Preparing the atlas and compiling. This takes about a minute.")
    with progress_bar("Preparing") as progress:
        folder = prepare(progress)
    print(f"Ready: {folder}")
