# SPDX-License-Identifier: MIT
"""Files from other software, against the pixels that it gives for them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from PIL import Image, features
from support import bands, level, open_tili, psnr
from support.boxes import Heif, read_tili
from support.peers import annex_b, ffmpeg, largest_difference, planes_420, to_rgb

EXACT = "hevc_444_reversed hevc_grey10_lossless j2k j2k_grey12 unci unci_brotli unci_deflate"
SUBSAMPLED = "grid_hevc pymd_mixed pymd_tili regions tili_av1 tili_hevc tili_hevc_sparse tili_jpeg"


def picture(path):
    dataset = gdal.Open(str(path))
    return level(dataset, 0)


def luma(rgb):
    return np.tensordot([0.299, 0.587, 0.114], rgb, 1)


@pytest.mark.parametrize("name", EXACT.split())
def test_tili_without_subsampling_is_exact(corpus, name):
    path = corpus / f"corpus/libheif_tili/tili_{name}.heif"
    assert_array_equal(level(open_tili(path), 0), picture(path.with_suffix(".png")))


@pytest.mark.parametrize("name", SUBSAMPLED.split())
def test_subsampled_tili_differs_in_chroma_alone(corpus, name):
    path = corpus / f"corpus/libheif_tili/{name}.heif"
    dataset = gdal.OpenEx(str(path), gdal.OF_RASTER, ["TILI"])
    overviews = sorted(path.parent.glob(f"{name}.ovr*.png"))
    assert bands(dataset)[0].GetOverviewCount() == len(overviews)
    for index, png in enumerate([path.with_suffix(".png"), *overviews]):
        ours, theirs = level(dataset, index), picture(png)
        assert psnr(ours, theirs) > 38
        assert psnr(luma(ours), luma(theirs)) > 54


def test_libheif_repeats_chroma_where_we_interpolate_it(corpus, tmp_path):
    path = corpus / "corpus/libheif_tili/tili_hevc.heif"
    heif, stream = Heif.load(path), tmp_path / "tile.hevc"
    tiling = read_tili(heif, heif.primary_item)
    stream.write_bytes(annex_b(tiling.find("hvcC"), tiling.tiles[0]))
    planes = planes_420(ffmpeg(stream, "yuvj420p"), 128, 128)
    theirs = picture(path.with_suffix(".png"))[:, :128, :128]
    assert largest_difference(theirs, to_rgb(planes, bilinear=False)) < 1.5
    assert largest_difference(open_tili(path).ReadAsArray(0, 0, 128, 128), to_rgb(planes)) < 0.51


def test_sparse_tili_has_a_mask(corpus):
    dataset = open_tili(corpus / "corpus/libheif_tili/tili_hevc_sparse.heif")
    expected = np.full((303, 401), 255)
    expected[:128, 128:256] = expected[128:256, 256:384] = 0
    assert_array_equal(bands(dataset)[0].GetMaskBand().ReadAsArray(), expected)


def is_subsampled(path):
    return path.stem.endswith(("_420", "_422"))


def test_unci_layouts(corpus):
    paths = [p for p in (corpus / "corpus/libheif_unci").glob("*.heif") if not is_subsampled(p)]
    assert len(paths) > 50
    for path in paths:
        dataset, shown = gdal.Open(str(path)), picture(path.with_suffix(".png"))
        assert dataset.RasterCount == (1 if "_M" in path.name else len(shown)), path.name
        for band, theirs in zip(bands(dataset), shown, strict=False):
            # libheif stretches shallow samples by repeating their top bits.
            shift = 8 - int(band.GetMetadataItem("NBITS", "IMAGE_STRUCTURE") or 8)
            assert_array_equal(band.ReadAsArray(), theirs >> shift, path.name)


def test_subsampled_unci(corpus):
    paths = list(filter(is_subsampled, (corpus / "corpus/libheif_unci").glob("*.heif")))
    assert len(paths) == 8
    for path in paths:
        bits = 16 if "16" in path.name else 8
        samples = np.frombuffer(Heif.load(path).primary_item.data, f">u{bits // 8}")
        planes = {}
        for letter in path.name.split("_")[2].replace("16", ""):
            shape = (20, 32) if letter == "Y" else (10 if "420" in path.name else 20, 16)
            plane, samples = np.split(samples, [shape[0] * shape[1]])
            planes[letter] = plane.reshape(shape)
        planes = [planes[letter] for letter in "YUV"]
        assert largest_difference(open_tili(path).ReadAsArray(), to_rgb(planes, bits)) < 0.52
        if path.with_suffix(".png").exists():
            repeated = to_rgb(planes, bits, bilinear=False)
            assert largest_difference(picture(path.with_suffix(".png")), repeated) < 1.5, path.name


@pytest.mark.parametrize(
    "name, code, west",
    [
        ("geo_crsu.avif", "32755", 691051.2),
        ("geo_crsu.heif", "32755", 691051.2),
        ("geo_curi.avif", "32755", 691051.2),
        ("geo_curi.heif", "32755", 691051.2),
        ("geo_small.avif", "28355", 691000),
        ("geo_wkt2.heif", "28355", 691051.2),
    ],
)
def test_geoheif(corpus, name, code, west):
    path = corpus / "corpus/geoheif" / name
    dataset = gdal.Open(str(path))
    assert dataset.GetDriver().ShortName == "TILI"
    assert dataset.GetGeoTransform() == pytest.approx((west, 0.1, 0, 6090000, 0, -0.1), abs=1e-6)
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == code
    (gcp,) = dataset.GetGCPs()
    assert (gcp.GCPPixel, gcp.GCPLine, gcp.GCPX) == pytest.approx((0, 0, west), abs=1e-6)
    assert dataset.GetMetadataItem("NAME", "DESCRIPTION_en-AU")
    assert dataset.ReadAsArray().std() > 10


@pytest.mark.skipif("avif" not in features.get_supported(), reason="Pillow has no AVIF")
def test_matrix_12_is_as_libavif_decodes_it(corpus):
    path = corpus / "corpus/avif/cosmos1650_yuv444_10bpc_p3pq.avif"
    dataset = open_tili(path)
    theirs = np.asarray(Image.open(path)).transpose(2, 0, 1)
    assert largest_difference(theirs, dataset.ReadAsArray() * (255 / 1023)) < 1
    assert dataset.GetMetadataItem("HEIF_TRANSFER_CHARACTERISTICS") == "16"


def test_alpha_in_limited_range_is_stretched(corpus):
    (path,) = corpus.glob("corpus/avif/plum-blossom*alpha-limited.avif")
    ours = open_tili(path).ReadAsArray()[3]
    assert (ours.min(), ours.max()) == (0, 255)


@pytest.mark.skipif(not gdal.GetDriverByName("JP2OpenJPEG"), reason="no JP2OpenJPEG driver")
def test_signed_jpeg_2000_is_as_gdal_decodes_its_codestream(corpus, tmp_path):
    path, codestream = corpus / "corpus/signed_j2k.heif", tmp_path / "item.j2k"
    codestream.write_bytes(Heif.load(path).primary_item.data)
    ours = open_tili(path).ReadAsArray()
    assert ours.min() < 0
    assert_array_equal(ours, gdal.Open(str(codestream)).ReadAsArray())


def test_a_mini_box_is_refused_by_name(corpus):
    with pytest.raises(RuntimeError, match="'mini' box"):
        open_tili(corpus / "corpus/avif/simple_osm_tile_alpha.avif")
