import numpy as np
import pytest

from seisrecon.errors import InputError
from seisrecon.synthetic import damage


@pytest.mark.parametrize("pattern", damage.PATTERNS)
@pytest.mark.parametrize("shape", [(200,), (20, 20), (1, 200)])
@pytest.mark.parametrize("missing", [0, 0.3, 0.5, 0.8])
def test_masks_keep_their_share_and_the_extent(pattern, shape, missing):
    kept = damage.keep_mask(shape, missing, pattern, np.random.default_rng(0))
    assert kept.mean() == pytest.approx(1 - missing, abs=0.02)
    for index, count in zip(np.nonzero(kept), shape, strict=True):
        assert (index.min(), index.max()) == (0, count - 1)


def test_jitter_bounds_the_gaps():
    kept = damage.keep_mask(400, 0.75, "jittered", np.random.default_rng(0))
    assert np.diff(np.flatnonzero(kept)).max() <= 7


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_spikes_have_their_share_and_size(dtype):
    clean = np.full((20, 100), 3, dtype)
    clean[10:] = 0
    noise = abs(damage.add_spikes(clean, 0.05, 4, np.random.default_rng(0)) - clean)
    assert np.count_nonzero(noise[:10]) == np.count_nonzero(noise) == 50
    assert 9 <= noise[noise > 0].min() < noise.max() <= 15


def test_noise_has_its_level():
    rng = np.random.default_rng(0)
    clean = np.full((40, 500), 2, np.float32)
    assert (damage.add_gaussian(clean, 0.5, rng) - clean).std() == pytest.approx(1, rel=0.03)
    levels = (damage.add_noisy_traces(clean, 0.25, 10, rng) - clean).std(axis=1)
    np.testing.assert_allclose(levels[levels > 0], [20] * 10, rtol=0.15)
    lengths = np.count_nonzero(damage.add_bursts(clean, 0.25, 1, rng, length=6) - clean, axis=1)
    assert list(lengths[lengths > 0]) == [6] * 10


def test_impossible_damage_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="fraction"):
        damage.keep_mask(5, 1, "random", rng)
    with pytest.raises(InputError, match="jittered"):
        damage.keep_mask(5, 0.5, "jitter", rng)
    with pytest.raises(InputError, match="fraction"):
        damage.add_spikes(np.ones((2, 2)), 5, 1, rng)
