"""The stored schema: each record's tag and keys, and the class that holds it today.

Tags and keys are the format. To rename a class, change only its import. To rename an attribute,
write ``key=attribute``. To add or drop a key, make a new format and migrate.
"""

from detector.alarms.faults import Faults
from detector.alarms.findings import Finding
from detector.alarms.incidents import Episode, Incident, Incidents
from detector.cleaning.angles import Unwrapper
from detector.cleaning.clock import Clock
from detector.cleaning.health import Health
from detector.cleaning.intake import Intake
from detector.grid.clocks import ClockFault, Clocks
from detector.grid.jumps import Ambient
from detector.grid.phasors import Phasors
from detector.grid.quiet import Quiet
from detector.grid.recent import Recent
from detector.grid.settling import Settling
from detector.grid.standing import Change
from detector.grid.telling import Teller
from detector.grid.trigger import Trigger
from detector.grid.watch import GridWatch
from detector.learning import Learning
from detector.model.calendar import Calendar
from detector.model.envelope import Envelope
from detector.model.innovations import Innovations
from detector.model.lagged import LaggedSums
from detector.model.least_squares import LeastSquares
from detector.model.levels import Levels
from detector.model.moments import Moments
from detector.model.paper import PaperEstimate
from detector.model.predictor import Balance, Predictor
from detector.model.row_model import RowModel
from detector.model.scales import Scales
from detector.model.seasons import Day, Seasons
from detector.oscillation.band import Band
from detector.oscillation.samples import Samples
from detector.oscillation.telling import Naming
from detector.oscillation.track import Track
from detector.oscillation.watch import OscillationWatch
from detector.rows import History
from detector.settings import DetectorSettings
from detector.specialists import Specialists
from detector.statistics.calibrator import Calibrator
from detector.statistics.cusum import Cusum
from detector.statistics.excursion import Excursion, Lapse
from detector.statistics.gain import Gains
from detector.statistics.instant import InstantLinks, Ties
from detector.statistics.lag import LagLinks
from detector.statistics.line_fit import LineFit
from detector.statistics.noise import NoiseLevels
from detector.statistics.proved import ProvedLinks
from detector.statistics.returns import Earlier
from detector.statistics.row_evidence import RowEvidence
from detector.statistics.signals import Signals
from detector.statistics.standing import Standing
from detector.status import Fit
from detector.stream import StreamState
from detector.warmup import Gathered, Run
from detector.watch import Watch

_SEQUENTIAL = (
    "innovations pairs cusum calibrator evidence shared standing drift drift_looks former peaks"
)

RECORDS: dict[str, tuple[type, str]] = {
    "stream": (
        StreamState,
        "settings=given intake learning incidents sized paused paused_at score judged_rows "
        "unjudged_run last_time carried_until",
    ),
    "settings": (
        DetectorSettings,
        "window hop baseline delta threshold rho estimator freeze adopt_after refit_every "
        "pmu_channels pmu_coverage lines",
    ),
    # Cleaning
    "intake": (Intake, "sensors health angles clock faults rows units corrections"),
    "health": (Health, "devices last repeats absences usual_repeats usual_absence missing"),
    "angles": (Unwrapper, "columns previous relative turns rotation period references"),
    "clock": (Clock, "step longest_step last gaps shortest_step swing other_step"),
    "faults": (Faults, "present"),
    # Learning
    "learning": (Learning, "moves watch gathered restarts stride seasons days"),
    "gathered": (Gathered, "parts count interrupted"),
    "run": (Run, "values breaks times wrapped"),
    "seasons": (Seasons, "slots lag origin days"),
    "day": (Day, "number means counts highs lows"),
    "watch": (
        Watch,
        "names columns calendar history adjusted paper innovations signals tests specialists "
        "step disturbed stale_step flawed",
    ),
    "calendar": (Calendar, "periods centre spread"),
    "history": (History, "span values breaks times first end"),
    # Models
    "paper": (
        PaperEstimate,
        "settings scales fit autocorrelation normal least_squares until pending",
    ),
    "scales": (Scales, "live resolution increment"),
    "fit": (Fit, "asymmetry noise_correlation rho"),
    "moments": (Moments, "squares seen cross products lost"),
    "least_squares": (LeastSquares, "unit sums count buses"),
    "innovations": (Innovations, "columns weights unit spread size resolution"),
    "row_model": (
        RowModel,
        "levels modelled sums predictor balance ranges balances balance_spread "
        "level_weights step_weights leeway learned",
    ),
    "levels": (Levels, "live constant wandering centre unit mean power floor caution moves jumps"),
    "lagged": (LaggedSums, "before cross now totals count"),
    "predictor": (Predictor, "weights variance"),
    "balance": (Balance, "precision"),
    "envelope": (Envelope, "extremes weights rows"),
    # Statistics
    "calibrator": (Calibrator, "heights rows seen oldest extreme rising latest alarms"),
    "signals": (Signals, "model evidence nats carried excursion earlier lapse"),
    "lapse": (Lapse, "since loud peak columns"),
    "earlier": (Earlier, "columns centres"),
    "row_evidence": (RowEvidence, "typical widths sensors memory echo calibrators observed"),
    "excursion": (
        Excursion,
        "opened finding columns references present largest quiet outside told since peak "
        "patience fired",
    ),
    "cusum": (Cusum, "usual rows look ladder sums widening"),
    "standing": (Standing, "entries totals pending back onset opened noisy"),
    "lag": (LagLinks, f"{_SEQUENTIAL} symmetric"),
    "instant": (InstantLinks, _SEQUENTIAL),
    "tie": (Ties, _SEQUENTIAL),
    "gain": (Gains, f"{_SEQUENTIAL} ties"),
    "noise": (NoiseLevels, _SEQUENTIAL),
    "proved": (ProvedLinks, "evidence last_high"),
    "line": (LineFit, "evidence last_high widening calibrator"),
    # Specialists
    "specialists": (Specialists, "grid oscillation"),
    "grid": (
        GridWatch,
        "sensors quiet teller clocks recent standing settling trigger strength stirred_until",
    ),
    "quiet_grid": (Quiet, "step phasors trigger noise wander"),
    "phasors": (Phasors, "angles magnitudes currents radians"),
    "trigger": (Trigger, "limits"),
    "ambient": (Ambient, "common relative loudness"),
    "teller": (Teller, "angles sizes devices places lines coverage line_kind"),
    "pmu_clocks": (Clocks, "timed doubted faults offsets"),
    "clock_fault": (ClockFault, "source devices phasors before radians due looks back_for"),
    "recent_phasors": (Recent, "phasors currents breaks unrest end"),
    "grid_change": (Change, "source type at move"),
    "settling": (Settling, "source place onset due before levels dips moves voltage_back"),
    "oscillation": (OscillationWatch, "naming step samples bands vigilant alert_until track told"),
    "naming": (Naming, "sensors places hertz"),
    "band": (Band, "rows scale usual usual_power loud_for awake"),
    "band_samples": (Samples, "kept"),
    "track": (Track, "band cycles onset columns strengths amplitudes ratio trend quiet_for"),
    # Incidents
    "incidents": (Incidents, "stream window open episode adopted unsettled_until"),
    "incident": (Incident, "opened event findings extent updates"),
    "episode": (Episode, "id opened critical ended adopted"),
    "finding": (
        Finding,
        "kind type summary sensors at pairs pairs_total score critical onset hz explains resumes",
    ),
}
