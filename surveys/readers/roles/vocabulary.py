"""What field workers call their columns. A name here only proposes a role."""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Our name for each role, then its other whole names, the surer first.
HISTORY_ROLES = {
    "ch": _words("history histories capture_history encounter_history cap_hist hist eh"),
    "freq": _words("frequency count counts n number animals n_animals individuals tally"),
    "animal": _words("id animal_id individual individual_id ind tag tag_id tag_number ring band"),
    "occasion": _words("occ visit night sample session"),
    "day": _words("date capture_date julian julian_day day_of_year doy yday"),
    "detected": _words("caught captured seen found present located"),
    "group": (),
}
ORDER_ROLES = {"pass": _words("run times occasion sample visit"), "day": _words("date"), "effort": ()}

# A heading that ends in one of these proposes the role too, as do PIT_tag and EFPass.
TAGS = _words("tag pit pittag eartag floy ring band animal individual mark chip microchip transponder")
# Words that say which of an animal's tags a column holds.
WHICH_TAG = _words(
    "left right l r lt rt new old recap recapture recaptured previous applied present found replaced replacement "
    "former formerly original recovered retag retagged out in first second 1 2 3"
)
# Words for the part of a tag that its number needs beside it.
TAG_SERIES = _words("prefix series colour color col")
# Headings or cells that say whether an animal already had a mark, which need not be its own.
RECAPTURED = _words("recap recapture recaptured recaps")
BATCH_MARKS = _words("marked mark clipped clip finclip")
UNMARKED = _words("new u um nc intact")
POSSIBLE_OCCASIONS = _words(
    "occasion visit night pass run check round trip week event survey period season year month secondary"
)
TRAPS = _words("trap detector station camera snag snare net cam")
PASSES = _words("pass run sweep haul")
NUMBERS_CAUGHT = _words("catch caught count total abundance quantity qty tally individuals number n no num nfish")
# A heading made only of these may count the fish of a row, as do NumFish and No. of fish. One of the first leads.
HOW_MANY = _words("n no nr num number cnt count freq frequency qty total")
OF_WHAT = _words("of fish animals individuals caught captured collected")
FATES = _words("fate status disposition condition outcome")
DEAD = _words("dead died death killed mortality mort euthanized euthanised")
RELEASED = _words("released release alive live")
UNHARMED = _words("r rel a ok returned good fine healthy new recapture recaptured recap marked tagged escaped")
CASES = _words("case person patient client")
TIMES_CAUGHT = _words(
    "times index j k i capture captures times_caught times_seen times_listed sightings visits entries"
)
EFFORT = _words(
    "effort nets traps hooks sets seconds secs minutes hours duration trapnights netnights shocktime fishingtime "
    "eftime trips boats hauls anglers pots tows dives"
)

# Words that name times in their own order.
IN_TURN = _words(
    "mark marking marked before pre early am mid middle noon late pm post after recap recapture recaptured"
)
# What may divide a file into separate surveys, or into separate populations within one.
PLACES = _words(
    "site stream reach plot section grid river lake pond creek location locality station transect region waterbody "
    "colony island stratum"
)
PERIODS = _words("year yr session season period primary")
# These divide a file only if its occasions or passes start again in each.
VISITS = _words("trip week month visit survey round event bout sample run")
SPECIES = _words("species spp sp taxon scientificname commonname lifestage")
# What describes an animal. A column of 0 and 1 with such a name is no occasion.
TRAITS = _words(
    "sex male female age adult juvenile dead alive released marked treatment length weight mass size stage gravid "
    "pregnant lactating breeding reproductive infected injured clipped"
)

# What the headings of a series of occasions start with, and what a marking occasion before it is called.
OCCASION_STEMS = ("", *_words("y t c o s v d n p occ occasion night day visit sample session survey pass week year ch"))
MARKING = _words("marking mark tagging initial capture release")
TWO_SAMPLES = (*MARKING, *_words("marked tagged caught captured recapture recaptured recap resighted seen"))

OCCASIONS_MADE = ("nights", "occasions")  # in a log of many sites, the number that each had
