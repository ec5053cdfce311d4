"""The integrator's cost for a second of samples, early and late in one run of ten minutes.

Run: python -m tests.benchmarks.integrator_cost
"""

import time
from itertools import islice

from msgspec.structs import replace

from daq.instruments.integrator.instrument import Integrator
from daq.instruments.integrator.settings import IntegratorSettings
from tests.daq.processor.test_integrator import samples

if __name__ == "__main__":
    records = iter(samples(0.01, 600))
    integrator = Integrator(IntegratorSettings(accelerometer="imu", max_duration_s=600))
    costs_s = []
    for minute in range(10):
        start_s, count = time.process_time(), 0
        for record in islice(records, 6000):
            # A swaying force, since a steady one would end as a standstill.
            sway = 0.5 * (record.utc_ns // 10**9 % 2) * bool(record.forward_mps2[0])
            count += len(list(integrator.feed(replace(record, forward_mps2=(sway,)))))
        costs_s.append(time.process_time() - start_s)
        print(f"minute {minute + 1}: {count} results, {costs_s[-1] / 60:.4f} of a core")
    print(f"the last minute over the second: {costs_s[-1] / costs_s[1]:.2f}")
