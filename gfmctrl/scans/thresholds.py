"""Every threshold by which a scan is fitted and judged, with its reason.

Few follow from theory. After changing one, run tests/benchmarks/scans.py, and compare both the wrong verdicts and the
decided ones with docs/validation.md. Guards against rounding and overflow stay beside their formulas, and the
thresholds of the sampled Nyquist criterion are in `analysis.sampled_contour`.
"""

import math

# What `fit` takes and reports
MIN_SAMPLES = 8  # as many as the sampled Nyquist criterion needs
MAX_SIZE = 6  # inputs and outputs; the work grows steeply with them
POOR_FIT = 0.1  # the RMS error above which a printed fit warns of itself

# The noise of the samples
EXACT = 1e-8  # the relative error that is left to rounding, so that a fit below it is not improved
SYSTEMATIC = 2e-4  # a time step or a window leaves smooth errors of this size, which no scatter shows
SYSTEMATIC_DOF = 30  # the independent numbers in such errors; more samples do not average them out
MAX_PHASE = math.radians(5)  # a larger phase that all samples share is no error of an analyser
MAX_LAG = 1.2e-4  # s; nor is a larger lag
SMALL_ENTRY = 0.1  # an entry below this share of its matrix is measured no more accurately for being small
LONG_WINDOW = 41  # samples; a median of so many gives a steady noise level
SHORT_WINDOW = 9  # samples; a median of so few finds a noisy patch
NOISY_PATCH = 3.0  # the short window's level must be this many times the long one's, since it scatters itself
NOISE_RANGE = (0.1, 1000.0)  # of the local level against the typical one, so that no sample rules or vanishes
MAX_CORRELATION = 10.0  # samples that count as one; a missed term also makes the residuals correlated
REWEIGHTINGS = 6  # iterations for the law of noise, which has only two unknowns
OUTLIER = 6.0  # times the neighbours' median error, which Gaussian noise does not reach
OUTLIER_WINDOW = 15  # samples in that median, so that a few outliers do not move it

# Vector fitting and least squares
MAX_POLES = 40  # distinct ones; it bounds the time spent on samples that no low order fits
FIRST_SAMPLES = 600  # fitted at first, for speed; the others are added where that fit misses them
MISSED_SAMPLE = 5.0  # times the typical error; noise alone does not get a sample added
ADDED_SAMPLES = 100  # the most that one round adds, for speed
MAX_ROUNDS = 3  # of adding samples and leaving out outliers; each is a whole fit
RELOCATIONS = 3  # for each new pair; the poles move again with the next pair, and in the final descent
MAX_STEPS = 12  # of Levenberg–Marquardt, which starts near its minimum
GIVE_UP = 4.0  # a slow descent ends if its cost is still this many times the one that it must match

# The order of a fit, and the side of its poles
SIGNIFICANT = 25.0  # the χ² by which an unstable pole or another fit must be better: five standard deviations
SUGGESTIVE = 9.0  # the χ² at which a rejected unstable pole stays as an alternative: three of them
CLEAR_GAIN = 3.0  # times its BIC penalty; a pair that gains less may be following noise
PATIENCE_AT_NOISE = 2  # such pairs in a row end the search, once the error is down to the noise
PATIENCE_AT_FLOOR = 4  # or once it is below SYSTEMATIC, where the scatter says nothing
FAR_BELOW_BAND = 3.0  # a pole this many times below the band looks like an integrator within it
NEAR_AXIS = 0.1  # the damping ratio within which an unstable pole is tried on the axis, before mirroring it
NEARLY_REAL = 0.1  # |Im p/Re p| below which a pair is tried as one real pole

# Refits
RESAMPLINGS = 16  # they give a standard deviation to about 18 %, 1/√(2·16)
BOOTSTRAP_STEP = 1e-5  # the share of its step that a resampled fit takes, so that its modes move linearly
NUMBERS_TO_HALVE = 4  # for each parameter, so that half of the samples still hold two
DISTORTION = 0.25  # the most by which a drifting operating point is taken to move a sample

# The modes of the closed loop
CLEARANCE = 4.5  # standard deviations from the axis; a wide margin, since 16 refits only estimate them
MIN_UNCERTAINTY = 1e-8  # against a mode's size; rounding leaves this much even with exact samples
WELL_DAMPED = 0.4  # a mode that is damped more is too far from the axis for a linear uncertainty to apply
LIGHTLY_DAMPED = 0.1  # outside the band, the error of extrapolating can take such a mode across the axis
OSCILLATORY = 0.7  # the damping ratio, about 1/√2, above which a mode has no resonant peak
REACH = 10.0  # times the top of the band; a fit says nothing of faster modes
EXACT_FIT = 1e-7  # an RMS error this small means that the samples are of a rational system
EXACT_REACH = 100.0  # so that such a fit is trusted to this many times the top of the band

# The misfit, as |log| of the ratio of det(I + L) from the samples and from the fit
MISFIT = 0.7  # a factor of 2, or 40°; well short of the 180° that could change the count of turns
HARMLESS_OUTLIER = 0.1  # an outlier that moves the loop more could be a narrow resonance
NOISE_SPREAD = 3.0  # times the median relative error; noise seldom takes a sample further
USELESS_FIT = 0.25  # the RMS error at which a fit says nothing

# Whether the band is wide enough
SLOWEST_SWING = 0.5  # Hz; a synchronising mode below it still leaves a clear tail there
ASYMMETRY = 0.9  # ‖Y_q − j·Y_d‖/‖Y_q‖; it is 0 for a source behind an impedance
MAX_CURRENT = 1.5  # pu; a larger answer to an angle is not a converter's steady current turning
NO_LOAD = 0.1  # of ‖Y‖; without a rating, a steady current this small counts as none
NEAR_LOW_END = 3.0  # times the lowest frequency; the band shows only one flank of a slower mode
SETTLED_PHASE = math.pi / 4  # of det(I + L) at the low end, on its way to the positive value of a stable loop
INTEGRATOR_SLOPE = -0.7  # of log ‖Y‖ against log f at the low end; an integrator has −1, and a corner −0.5
SLOPE_SPAN = 1.3  # the ratio of frequencies over which that is taken, so that it is still that of the end
RISING_SLOPE = 0.5  # of log ‖L‖ at the high end; Y of a resistor gives 1, and that of an inductor 0
MIN_TOP = 2.0  # times f1, so that the band holds both flanks of the synchronous resonance

# The grid
NEARLY_STEADY = 5.0  # Hz; below it a sampled impedance gives the short-circuit ratio to 0.5 %
LOSSLESS = 1e-4  # the damping ratio below which a fitted pole is taken to be on the axis
INTERPOLATION_ERROR = 0.25  # of the impedance; straight lines that miss more have stepped over a resonance
REACTANCE_SPREAD = 0.2  # Z_qd of a resistor and an inductor is constant, and noise may move it this much

# The search for the critical grid
SCR_RANGE = (0.5, 100.0)  # from weaker than any real connection to a stiff bus
FACTOR_RANGE = (0.1, 10.0)  # on the impedance of a grid whose scr is unknown
FACTORS = 40  # at which the verdict is taken: about every 15 %
MAX_CROSSINGS = 20  # of the eigenloci, beside which it is taken too; each costs three verdicts

# A scan in a network
MAX_CONDITION = 1e8  # of D, or else of C·B, which the circuit inverts; more would lose half of the digits
HARMLESS_CHANGE = 2e-3  # relative; making even a clean fit turn with its bus may change it this much
IN_STEP = 0.05  # pu of current per rad; a device that lags its bus by less is synchronised with it
LAG_SPAN = 1.5  # below the synchronising mode, that lag grows at least in proportion over this ratio of f
LAG_GROWTH = 1.2  # whereas at a real pole it grows by only 1.18
ALWAYS_IN_STEP = 0.1  # Hz; a band that starts this low is taken to hold the synchronising mode
VOLTAGE_DEPARTURE = 0.01  # relative; further from the measured voltage, results warn that Y may differ
FREQUENCY_DEPARTURE = 0.05  # Hz; the same for the frequency, at which a droop of 3 % has moved P by 0.03 pu
POOR_FIT = 0.05  # RMS error, above any usual noise; results warn that the poles are no surer
