"""Link models: who sends to whom, and at which rates. A new one is listed in LINK_MODELS."""

from .downlink import Downlink, DownlinkParameters, Service, serve
from .model import BANDS, SHARED, THRESHOLD_DB, LinkModel, checked_threshold_db
from .uplink import (
    Uplink,
    UplinkParameters,
    fill_others,
    fill_sinrs_if_moved,
    interference_noise_mw,
    rate_of_link,
    uplink_parameters,
    value_if_moved,
)

LINK_MODELS: dict[str, type[LinkModel]] = {"uplink": Uplink, "downlink": Downlink}
