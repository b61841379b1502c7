import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from cotail.models.special.frame import centred


def test_threads_that_race_for_a_new_kernel_get_one_address():
    barrier = Barrier(4)

    def addresses(_):
        barrier.wait()
        return [centred(1000.5 + k).address for k in range(3000)]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            first, *others = pool.map(addresses, range(4))
    finally:
        sys.setswitchinterval(interval)
    assert others == [first] * 3
