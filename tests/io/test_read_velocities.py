import io as streams

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_samples import SSC, VELOCITIES, VELOCITY_TABLE

from verde_geodesy import GeodesyWarning, InputError, io

CLEAN = pd.read_csv(streams.StringIO(VELOCITY_TABLE))


@pytest.mark.filterwarnings("error::verde_geodesy.GeodesyWarning")
@pytest.mark.parametrize("name", VELOCITIES)
def test_every_format_gives_the_same_table(name, save):
    for format in (None, name):
        table = io.read_velocities(save(VELOCITIES[name]), format=format)
        pd.testing.assert_frame_equal(table.iloc[:, :7], CLEAN)


def test_ssc_is_turned_to_local_axes(save):
    row = io.read_velocities(save(SSC)).iloc[0]
    assert row["station"] == "AAAA"
    assert row.iloc[1:].tolist() == pytest.approx([90, 0, 13, 7, 0.1, 0.3, 2, 0.2, 100], abs=1e-6)


def test_ssc_keeps_a_site_without_a_domes_number(save):
    assert io.read_velocities(save(SSC.replace("12345M001", "---------")))["station"][0] == "AAAA"


def test_visr_numbers_may_touch(save):
    line = "AB C_GPS -118.1463   34.7541 -13.4910.94-115.3012.77  0.144     4   7.8  1994.8\n"
    row = io.read_velocities(save(line)).iloc[0].tolist()
    assert row == ["AB C_GPS", -118.1463, 34.7541, -13.49, -115.3, 10.94, 12.77, 0.144]


def test_an_ambiguous_layout_is_settled_by_the_user(save):
    path = save("AAAA 10.5 45.5 1.5 2.5 3.5 4.5 0.1\nBBBB 11.5 45.5 1.5 2.5 3.5 4.5 0.1\n")
    with pytest.raises(InputError, match="fit straintool and visr alike"):
        io.read_velocities(path)
    assert io.read_velocities(path, format="visr")["velocity_north"][0] == 3.5
    assert io.read_velocities(path, format="straintool")["velocity_north"][0] == 2.5
    row = io.read_velocities(path, columns="-,lat,lon,velocity_north,-,ve").iloc[0]
    assert row.iloc[:5].tolist() == ["1", 45.5, 10.5, 3.5, 1.5]
    assert row.iloc[5:7].isna().all()


def test_numeric_names_are_not_taken_for_values(save):
    last = io.read_velocities(save("10.5 45.5 1.5 2.5 .5 .7 -.1 01\n11.5 45.5 1 2 .5 .7 -.1 02\n"))
    first = io.read_velocities(save("01 10.5 45.5 1.5 2.5 .5 1.7\n02 11.5 45.5 1 -2 .5 1.7\n"))
    names = ("01", "1E5", "AB12", "0027")
    mixed = io.read_velocities(save("".join(f"10.5 45.5 1.5 2.5 .5 .7 .1 {n}\n" for n in names)))
    for table in (last, first, mixed):
        assert table.iloc[0, :6].tolist() == ["01", 10.5, 45.5, 1.5, 2.5, 0.5]


def test_a_header_that_contradicts_the_layout_is_refused(save):
    with pytest.raises(InputError, match="header does not give each"):
        io.read_velocities(save("# lat lon ve vn\n" + VELOCITIES["psvelo"]))


def test_units_without_a_statement(save):
    with pytest.warns(GeodesyWarning, match="read as m/yr"):
        assert io.read_velocities(save("10.5 45.5 .02 .01 .0005 .0005\n"))["std_east"][0] == 0.5
    assert io.read_velocities(save("10.5 45.5 .02 .01 .05 .05\n"))["velocity_east"][0] == 0.02
    path = save("10.5 45.5 .1 .1 .01 .01\n")
    with pytest.raises(InputError, match="may be m/yr or mm/yr"):
        io.read_velocities(path)
    assert io.read_velocities(path, unit="cm/yr")["velocity_east"][0] == 1


@pytest.mark.parametrize(
    "options", [{"unit": "km"}, {"format": "x"}, {"columns": "lon,lon"}, {"columns": 3}]
)
def test_bad_options_are_named(options, save):
    with pytest.raises(InputError, match=next(iter(options))):
        io.read_velocities(save(VELOCITY_TABLE), **options)


def test_the_rules_for_awkward_rows(save):
    rows = [
        "AAAA,10.5001,45.25,7,7,0.1,0.1",  # the same site, better
        "AAAA,20,45.25,8,8,1,1",  # the same name elsewhere
        "DDDD,20,45.25,9,9,0,1",  # another site at that position, with a zero sigma
        "EEEE,21,45,999.99,1,1,1",
        "FFFF,22,45,NaN,1,1,1",
        "GGGG,23,45,1,1,-1,1",
    ]
    with pytest.warns(GeodesyWarning) as caught:
        table = io.read_velocities(save(VELOCITY_TABLE + "\n".join(rows)))
    assert table["station"].tolist() == ["BBBB", "CCCC", "AAAA", "AAAA", "DDDD"]
    assert table["velocity_east"].tolist()[2:] == [7, 8, 9]
    assert table["std_east"].iloc[-1] == 0.5
    assert len(caught) == 1
    for part in ("overflow value (line 8)", "velocity_east (line 9)", "sigma (line 10)"):
        assert part in str(caught[0].message)
    assert "zero one (line 7); left out 1 row repeating a site (line 2)" in str(caught[0].message)


@given(st.permutations(range(7)), st.sampled_from(",;\t "), st.sampled_from([-360, 0]))
def test_column_order_separator_and_longitude_range_change_nothing(
    tmp_path_factory, order, separator, shift
):
    path = tmp_path_factory.getbasetemp() / "shuffled.txt"
    turned = CLEAN.assign(longitude=CLEAN["longitude"] % 360 + shift)
    turned.iloc[:, list(order)].to_csv(path, sep=separator, index=False)
    pd.testing.assert_frame_equal(io.read_velocities(path), CLEAN)


# The count of sites, then the first row of each file as its own text gives it.
REAL = {
    "iran/khorrami_2019.raw": (399, 52.568, 31.228, -0.65, 13.77, 1.54, 1.54),
    "iran/khorrami_2019_eura.vel": (397, 52.568, 31.228, -1.09, 14.01, 1.54, 1.54),
    "iran/reilinger_2006.raw": (433, 0.336, 50.867, -0.37, 0.47, 0.38, 0.38),
    "alaska/kenai_freymueller_2008.gmt": (91, -152.3, 60.63, 6.98, -10.016, 1.0, 1.4),
    "alps/alps-gps-velocity.csv.xz": (186, 13.5149, 46.54794, 0.2, 1.2, 0.1, 0.1),
    "alps/euref_all.raw": (3046, 8.36826, 47.50904, -0.004, 0.285, 0.079, 0.025),
    "california/NorCal_stationvels.txt": (284, -122.67017, 42.18069, -1.42, 6.8, 0.18, 0.13),
    "california/california-gps.csv.xz": (2458, -117.0932, 34.11641, -15.73, 16.48, 0.37, 0.2),
    "california/wus_gps_final.txt": (3168, -118.1461, 34.7541, -13.544, 15.28, 0.873, 0.69),
    "formats/cwu.final_nam14_first200.vel": (48, -93.0976, 31.7508, -0.19, 1.62, 0.11, 0.17),
    "formats/ngl_midas_sample.txt": (9, 130.84399, -12.46664, 36.213, 58.799, 0.233, 0.262),
    "formats/psvelo_GPS_NA_first200.gmt": (188, -121.673, 36.914, -27.05, 31.377, 1.149, 1.315),
    "global/GPS_NA.gmt.xz": (18906, -121.673, 36.914, -27.05, 31.377, 1.149, 1.315),
    "global/combined_vel_eura_clean.csv.xz": (14080, 42.4776, 18.2435, 8.53, 16.91, 0.3, 0.24),
    "global/midas.full.xz": (19850, 130.84399, -12.46664, 36.213, 58.799, 0.233, 0.262),
    "reference/euler_pole_rotation_vels.txt": (80, -124, 39.5, 58.21536, -35.50504, 0.3, 0.3),
    "reference/straintool/CNRS_midas.vel": (452, 15.94236, 40.78666, 23.425, 19.24, 0.164, 0.153),
    "reference/straintool/midas001.vel": (538, 21.215, 38.92319, 14.242, 8.021, 0.853, 0.749),
    "reference/straintool/0100024015000210_station_info.dat": (
        538,
        21.21499,
        38.92319,
        14.24,
        8.02,
    ),
    "reference/straintool/station_info.dat.ref": (22, 22.99935, 38.65306, 12.22, -5.33),
    "reference/visr/midas.vel": (451, 15.9424, 40.7867, 23.43, 19.24, 0.16, 0.15),
    "reference/visr/velh.cmm4": (1187, -118.1463, 34.7541, -13.49, 15.3, 0.94, 0.77),
}


@pytest.mark.filterwarnings("ignore::verde_geodesy.GeodesyWarning")
@pytest.mark.parametrize("name", REAL)
def test_real_files(name, real):
    table, (size, *first) = io.read_velocities(real(f"gnss/{name}")), REAL[name]
    assert len(table) == size
    assert table.iloc[0, 1 : 1 + len(first)].tolist() == pytest.approx(first, abs=1e-5)


@pytest.mark.filterwarnings("ignore::verde_geodesy.GeodesyWarning")
def test_real_ssc_agrees_with_an_independent_solution(real):
    ssc = io.read_velocities(real("gnss/formats/EPN_A_IGb14_C2145_sample.SSC"))
    midas = io.read_velocities(real("gnss/global/midas.full.xz")).set_index("station")
    assert ssc["station"].tolist() == ["BRUX", "POTS", "ZIMM"]
    difference = ssc.iloc[:, 1:5].to_numpy() - midas.loc[ssc["station"]].iloc[:, :4].to_numpy()
    assert np.all(np.abs(difference) < [1e-4, 1e-4, 0.6, 0.6])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formats/midas.NA12_first200.txt", "MIDAS file without coordinates"),
        ("reference/visr/strain.out", "29 columns"),
        ("reference/visr/visr.drv", "not a table"),
        ("reference/straintool/0100024015000210_strain_stats.dat", "no column for"),
    ],
)
def test_real_files_that_hold_no_usable_velocities(name, message, real):
    with pytest.raises(InputError, match=message):
        io.read_velocities(real(f"gnss/{name}"))
