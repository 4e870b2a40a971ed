"""Writing POD5 for tests and the benchmark."""

import uuid
from datetime import datetime, timezone

import numpy as np
import pod5

import simulate

_START = datetime(2026, 1, 1, tzinfo=timezone.utc)
_UNSET = (
    "experiment_name flow_cell_id flow_cell_product_code protocol_name protocol_run_id sample_id "
    "sequencing_kit sequencer_position sequencer_position_type software system_name system_type"
)
CALIBRATION = pod5.Calibration(simulate.OFFSET, simulate.RANGE / simulate.DIGITISATION)
RUN = pod5.RunInfo(
    acquisition_id="simulated",
    acquisition_start_time=_START,
    protocol_start_time=_START,
    adc_max=2047,
    adc_min=0,
    context_tags={},
    tracking_id={},
    sample_rate=simulate.RATE,
    **dict.fromkeys(_UNSET.split(), ""),
)


def write_pod5(path, signals, calibration=CALIBRATION, run=None, **options):
    """`signals` maps read ids to raw samples."""
    with pod5.Writer(path, **options) as writer:
        for number, (name, samples) in enumerate(signals.items()):
            read = pod5.Read(
                read_id=uuid.UUID(name),
                pore=pod5.Pore(channel=1, well=1, pore_type="simulated"),
                calibration=calibration,
                read_number=number,
                start_sample=0,
                median_before=200.0,
                end_reason=pod5.EndReason(pod5.EndReasonEnum.SIGNAL_POSITIVE, False),
                run_info=run or RUN,
                signal=np.asarray(samples, np.int16),
            )
            writer.add_read(read)
