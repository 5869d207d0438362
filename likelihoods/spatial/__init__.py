"""Spatial capture-recapture (Borchers & Efford 2008).

An animal has a centre, which is in one of the cells of a mask. A trap at a distance u sigma from it has the hazard h,
which effort T multiplies. H[s] is the sum of T h over the traps on occasion s. Given its centre, the log-probability of
an animal's history is minus the sum of H up to any death, plus for each detection

    proximity    log(exp(T h) - 1)
    count        y log(T h) - log(y!)
    multi        log(T h) + log((exp(H) - 1) / H)

With cells of area a and density D, I is the sum of a D exp(that) over the cells. Lambda, the number of animals expected
to be seen, is the sum of a D (1 - exp(-sum of H)) for an animal that has not been caught.

`trapping.py` has the model, `hazard_sums.py` lists the sums of hazards that some data need, `kernel.py` has the
compiled loops over the cells, and `likelihood.py` joins them. `drawing.py` simulates.
"""
