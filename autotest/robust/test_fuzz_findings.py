# SPDX-License-Identifier: MIT
"""What the fuzz targets found, each in its smallest form."""

import pytest
from osgeo import gdal
from support import open_tili, photo, write
from support.boxes import ALPHA, Heif, auxc, ispe

UPDATE = gdal.OF_RASTER | gdal.OF_UPDATE


def test_a_new_item_does_not_take_the_id_of_an_absent_one(out):
    write(out, photo(8, 8))
    heif = Heif.load(out)
    absent = heif.new_id() + 1
    heif.add("iden", b"", [ispe(8, 8)], references={"dimg": [absent]}, hidden=True)
    open_tili(heif.save(out), UPDATE).BuildOverviews("AVERAGE", [2])
    assert absent not in Heif.load(out).items


@pytest.mark.parametrize("name", ["", "GDAL mask 1", "GDAL nodata 1"])
def test_an_overview_with_a_part_that_the_image_lacks_takes_no_pixels(out, name):
    write(out, photo(32, 32)[0], BLOCKSIZE=16)
    heif = Heif.load(out)
    overview = heif.items[heif.groups[0].entities[0]]
    part = heif.add("tili", overview.data, [*overview.properties, auxc(ALPHA)], name=name)
    part.references = {"auxl": [overview.id]}
    dataset = open_tili(heif.save(out), UPDATE)
    with pytest.raises(RuntimeError, match="masks what the image has no mask for"):
        dataset.GetRasterBand(1).WriteArray(photo(4, 4)[0])


def test_an_update_does_not_remove_an_item_that_the_image_needs(out):
    heif = Heif()
    base = heif.add_grid(photo(32, 16), (16, 16))
    overview = heif.add_grid(photo(16, 8), (16, 16))
    overview.references["dimg"] = base.references["dimg"][:1]
    heif.add_group("pymd", [base.id, overview.id])
    with pytest.raises(RuntimeError, match="would no longer open"):
        open_tili(heif.save(out), UPDATE).BuildOverviews("NONE", [])
    assert (open_tili(out).ReadAsArray() == photo(32, 16)).all()


# Closing fails too, and Python can only warn of an error in a destructor.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("victim", [b"ftyp", b"<PAMDataset"])
def test_a_table_that_lies_on_other_data_is_not_written_to(out, victim):
    write(out, photo(16, 16), BLOCKSIZE=16)
    heif = Heif.load(out)
    heif.primary_item.extents = [(0, 100)]
    heif.primary_item.extents = [(bytes(heif).index(victim), 100)]
    dataset = open_tili(heif.save(out), UPDATE)
    dataset.WriteArray(photo(16, 16) // 2)
    with pytest.raises(RuntimeError, match="table overlaps other data"):
        dataset.FlushCache()
    assert victim in out.read_bytes()
