"""What the fuzz targets found, each in its smallest form."""

from boxes import Heif, ispe
from osgeo import gdal
from support import open_tili, photo, write

UPDATE = gdal.OF_RASTER | gdal.OF_UPDATE


def test_a_new_item_does_not_take_the_id_of_an_absent_one(out):
    write(out, photo(8, 8))
    heif = Heif.load(out)
    absent = heif.new_id() + 1
    heif.add("iden", b"", [ispe(8, 8)], references={"dimg": [absent]}, hidden=True)
    open_tili(heif.save(out), UPDATE).BuildOverviews("AVERAGE", [2])
    assert absent not in Heif.load(out).items
