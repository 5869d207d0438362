"""`recapture compare`."""

from collections.abc import Sequence

from recapture.cli import parsing
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input

_INPUTS = (
    Input("frequencies", "counts", "in place of FILE: animals caught once, twice, ..."),
    Input("occasions", "count", "capture occasions"),
    Input("effects", "names", "add a Huggins model with these effects"),
)


def run(arguments: Sequence[str]) -> None:
    parser = parsing.Parser("recapture compare", "Fit the closed-capture family to one set of capture histories.")
    parser.add_argument("files", nargs="*", metavar="FILE", help="capture histories in any layout")
    parser.add_inputs(_INPUTS, "data")
    parser.add_common()
    parser.add_argument("--mcmc", action="store_true", help="add leave-one-animal-out cross-validation")
    parser.add_reading()
    options = parser.parse_intermixed_args(arguments)
    given = parsing.input_values(_INPUTS, options)
    if len(options.files) > 1:
        raise InputError("fit statistics compare only fits to the same data; give one file")
    file_alone = options.files and "frequencies" not in given
    frequencies_alone = "frequencies" in given and not options.files and "effects" not in given
    if not (file_alone or frequencies_alone):
        raise InputError("give a FILE of capture histories, or --frequencies with --occasions alone")
    from recapture.models.closed.huggins import Huggins
    from recapture.studies.comparison import compare_lineup
    from recapture.studies.contenders import tally_of
    from recapture.studies.lineups import family, frequency_family

    if options.files:
        read = Huggins.read(options.files[0], **given, **parsing.reading_options(options))
        histories = tally_of(read).histories
        assert histories
        lineup = family(histories, read.data["effects"])
        lineup.models[0].notes = read.notes
    else:
        lineup = frequency_family(given)
    parsing.show(compare_lineup(lineup, options.level, options.mcmc, options.seed), options.json)
