"""The radio: decibels, power levels, objectives, and the link models that compute the rates."""

from .links import (
    LINK_MODELS,
    Downlink,
    DownlinkParameters,
    LinkModel,
    Service,
    Uplink,
    UplinkParameters,
    fill_others,
    interference_noise_mw,
    rate_of_link,
    serve,
    uplink_parameters,
    value_if_moved,
)
from .objective import (
    COVERAGE,
    DEFAULT_OBJECTIVE,
    MAX_MIN,
    OBJECTIVES,
    SUM_RATE,
    decimals_for,
    empty_tally,
    objective_named,
    tally_with,
    total_of,
    value_of,
    value_of_many,
)
from .power import OFF, PowerControl, checked_power_control, levels_db, levels_text
from .tables import CEILING_DB, FLOOR_DB
from .units import (
    BITS_PER_NAT,
    DB_PER_BIT,
    LIGHT_M_PER_S,
    Radio,
    from_db,
    link_rate,
    log2,
    rough_log2,
    short_log2,
    to_db,
)
