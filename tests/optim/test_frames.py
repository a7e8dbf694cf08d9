import numpy as np
import pytest
import scipy.fft
from curvelets.numpy import UDCT

from seisrecon.optim.frames import CurveletFrame, LocalFourierFrame, ResampledFrame, make_frame
from seisrecon.optim.frames.wrapping import OVERLAP

SHAPES = [(1, 1), (2, 3), (7, 1), (5, 64), (37, 101), (50, 25), (2, 2, 2), (9, 14, 21)]


def draw(shape, is_complex, seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return real + 1j * imaginary if is_complex else real


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["curvelet", "fourier", "dct"])
def test_frames_are_tight_and_pass_the_dot_test(name, shape, is_complex):
    frame = make_frame(name, shape, is_complex=is_complex)
    array = draw(shape, is_complex)
    coefficients = frame.forward(array)
    assert coefficients.shape == (frame.size,)
    np.testing.assert_allclose(frame.adjoint(coefficients), array, atol=1e-5)

    other = draw((frame.size,), np.iscomplexobj(coefficients), seed=1).astype(coefficients.dtype)
    before = other.copy()
    back = frame.adjoint(other)
    assert back.dtype == (np.complex64 if is_complex else np.float32)
    np.testing.assert_array_equal(other, before)
    difference = np.vdot(coefficients, other) - np.vdot(array, back)
    size = np.linalg.norm(array) * np.linalg.norm(other)
    assert abs(difference if is_complex else difference.real) < 1e-6 * size


@pytest.mark.parametrize("seed", range(12))
def test_curvelets_are_tight_for_any_layout(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 70, 2))
    scales, wedges = 2 + seed % 4, 3 * int(rng.integers(1, 4))
    frame = make_frame("curvelet", shape, is_complex=seed > 5, scales=scales, wedges=wedges)
    array = draw(shape, seed > 5)
    np.testing.assert_allclose(frame.adjoint(frame.forward(array)), array, atol=1e-5)


@pytest.mark.parametrize("shape", [(64, 96), (32, 32, 32)])
def test_each_wedge_holds_what_the_package_puts_in_it(shape):
    array = draw(shape, False)
    package = UDCT(shape, num_scales=3, wedges_per_direction=3, window_overlap=OVERLAP)
    theirs = [wedge for scale in package.forward(array) for axis in scale for wedge in axis]
    frame = CurveletFrame(shape, scales=3, wedges=3)
    coefficients = frame.forward(array)
    ours = [wedge for band in frame.bands for wedge in band.of(coefficients)]
    for mine, other in zip(ours, theirs, strict=True):
        # The two sample a wedge on different grids, but its spectrum is the same set of numbers.
        spectra = [np.sort(abs(scipy.fft.fftn(w, norm="ortho")), axis=None) for w in (mine, other)]
        count = min(mine.size, other.size) // 4
        np.testing.assert_allclose(spectra[0][-count:], spectra[1][-count:], atol=0.02)


@pytest.mark.parametrize(
    ("name", "shape", "layout", "message"),
    [
        ("wavelet", (8, 8), {}, "curvelet, fourier or dct"),
        ("curvelet", (8,), {}, "two axes"),
        ("curvelet", (8, 8), {"scales": 1}, "2 scales"),
        ("curvelet", (8, 8), {"wedges": 4}, "multiple of 3"),
        ("dct", (8, 0), {}, "one entry"),
    ],
)
def test_impossible_frames_are_refused(name, shape, layout, message):
    with pytest.raises(ValueError, match=message):
        make_frame(name, shape, **layout)


def test_a_real_frame_refuses_complex_data():
    with pytest.raises(ValueError, match="is_complex"):
        make_frame("fourier", (4, 4)).forward(np.ones((4, 4), complex))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(1,), (9,), *SHAPES])
def test_local_plane_waves_are_tight_and_pass_the_dot_test(shape, is_complex):
    frame = LocalFourierFrame(shape, (3, 4, 5)[: len(shape)], is_complex=is_complex)
    array, other = draw(shape, is_complex), draw((frame.size,), True, seed=1)
    np.testing.assert_allclose(frame.adjoint(frame.forward(array)), array, atol=1e-5)
    difference = np.vdot(frame.forward(array), other) - np.vdot(array, frame.adjoint(other))
    assert abs(difference if is_complex else difference.real) < 1e-3


def test_band_limited_frames_are_smaller_and_keep_what_is_in_their_band():
    x, t = np.ogrid[:20, :240]
    array = np.sin(2 * np.pi * t / 24 + x)
    local = LocalFourierFrame(array.shape, (4, 40), top=0.15)
    resampled = ResampledFrame(CurveletFrame((20, 60)), 240)
    for frame in (local, resampled):
        assert frame.size < array.size
        np.testing.assert_allclose(frame.adjoint(frame.forward(array)), array, atol=0.02)
        noise, other = draw(array.shape, False), draw((frame.size,), True)
        products = np.vdot(frame.forward(noise), other).real, np.vdot(noise, frame.adjoint(other))
        assert products[0] == pytest.approx(products[1], abs=1e-3)
