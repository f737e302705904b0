import io_samples as samples
import numpy as np
import pandas as pd
import pytest

from verde_geodesy import GeodesyWarning, InputError, io

AT_90_EAST = {"longitude": 90, "latitude": 0, "height": 100}
FIRST = {"time": "2020-02-03 01:00", "total_delay": 2.4005, "total_delay_std": 0.0015}


def check(row, time, **expected):
    assert row["time"] == pd.Timestamp(time)
    assert row[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=1e-4)


def test_raider_table(save):
    with pytest.warns(GeodesyWarning, match=r"1 row in which the wet delay equals .*\(line 3\)"):
        table = io.read_zenith_delays(save(samples.DELAY_TABLE))
    assert table["station"].tolist() == ["AAAA", "CCCC"]
    check(table.iloc[0], "2020-02-03 01:00", longitude=-117.25, height=300.5, wet_delay=0.1)
    assert table.attrs["height_datum"] == "ellipsoid"


def test_table_units_are_applied_or_asked_for(save):
    header = "site,date,time,lon,lat,h,ZTD (mm),sigma,P (Pa),T (°C)"
    rows = "\nA,2020-02-03,01:00,90,0,100,2400.5,1.5,100100,16.85\n"
    table = io.read_zenith_delays(save(header + rows))
    check(table.iloc[0], **FIRST, **AT_90_EAST, pressure=1001, temperature=290)
    for stated, unit in ((" (mm)", "mm"), (" (Pa)", "Pa"), (" (°C)", "Celsius")):
        with pytest.raises(InputError, match=f"probably in {unit}"):
            io.read_zenith_delays(save(header.replace(stated, "") + rows))
    columns = "station,date,time,lon,lat,height,ztd (mm),total_delay_std"
    check(io.read_zenith_delays(save(rows), columns=columns).iloc[0], **FIRST)


def test_sinex_version_1_and_ngl(save):
    table = io.read_zenith_delays(save(samples.SINEX_1))
    check(table.iloc[0], **FIRST, **AT_90_EAST)
    check(table.iloc[1], "1999-12-31 23:55", total_delay=2.4015)
    ngl = samples.SINEX_1.replace("STDDEV TGNTOT STDDEV", "_SIG TRWET MTEMP")
    table = io.read_zenith_delays(save(ngl.replace("-0.186  0.376", "120.0 275.5")))
    check(table.iloc[0], **FIRST, wet_delay=0.12, mean_temperature=275.5)
    with pytest.raises(InputError, match="cut short"):
        io.read_zenith_delays(save(samples.SINEX_1[:-40]))


def test_bernese_finds_its_coordinates_or_asks(save):
    path = save(samples.TRP, "F1.TRP")
    with pytest.warns(GeodesyWarning, match="Give stations="):
        assert io.read_zenith_delays(path)["latitude"].isna().all()
    check(io.read_zenith_delays(path, stations=save(samples.CRD)).iloc[0], **FIRST, **AT_90_EAST)
    save(samples.CRD, "F1.CRD")
    table = io.read_zenith_delays(path)
    check(table.iloc[0], **FIRST, **AT_90_EAST)
    assert "hydrostatic_delay" not in table  # model -16 is a climatology


def test_cost_across_midnight_and_slant_delays(save):
    with pytest.warns(GeodesyWarning, match="1 row with no pressure"):
        table = io.read_zenith_delays(save(samples.COST))
    check(table.iloc[0], "2020-02-03 23:45", longitude=-9.75, latitude=10.5, height=100)
    check(table.iloc[0], "2020-02-03 23:45", wet_delay=0.12, pwv=19, pressure=1001, temperature=290)
    check(table.iloc[1], "2020-02-04 00:00", total_delay=2.4015)
    assert len(table) == 2 and table.iloc[1, -4:].isna().all()


@pytest.mark.filterwarnings("ignore::verde_geodesy.GeodesyWarning")
def test_plt_takes_its_year_and_position_from_outside(save):
    stations = save("name,lat,lon,height\naaaa,0,90,100\n")
    table = io.read_zenith_delays(save(samples.PLT, "AAAAdy_2020.plt"), stations=stations)
    check(table.iloc[0], FIRST["time"], **AT_90_EAST, pwv=19, temperature=263.25)
    assert table.loc[1, ["pwv", "pressure", "temperature"]].isna().all()
    with pytest.raises(InputError, match="give year="):
        io.read_zenith_delays(save(samples.PLT, "AAAA.plt"))
    assert io.read_zenith_delays(save(samples.PLT), year=2020)["time"][0].month == 2


def test_a_faulty_barometer_is_blanked_without_a_height(save):
    good = samples.PLT.splitlines()[0]
    lines = [
        good,
        good.replace("34.0", "35.0"),
        good.replace("34.0", "36.0").replace("1001", "648"),
    ]
    with pytest.warns(GeodesyWarning) as caught:
        table = io.read_zenith_delays(save("\n".join(lines)), year=2020)
    np.testing.assert_array_equal(table["pressure"], [1001, 1001, np.nan])
    assert "ignored the pressure of 1 row where it is impossible (line 3)" in str(
        caught[-1].message
    )


REAL = {
    "california/unr_ztd_2016.csv.xz": (16498, "2016-08-28", {"total_delay": 1.9234}),
    "formats/bernese.TRP": (
        39,
        "2021-01-30",
        {"latitude": 68.3543, "total_delay": 2.17652, "hydrostatic_delay": 2.1568},
    ),
    "formats/egvap_cost716.dat": (
        16,
        "2021-02-01 03:00",
        {"height": 133.61, "total_delay": 2.2879},
    ),
    "formats/sinex_tro_200_gop.TRO": (
        5,
        "2013-06-17 17:55",
        {"longitude": 14.7856, "total_delay_std": 0.0053, "pressure": 951.92, "pwv": 27.26},
    ),
    "suominet/CsuPWVh_2012.146.00.00.0060_nc": (
        807,
        "2012-05-25 00:15",
        {"latitude": 30.4074, "total_delay": 2.4713, "temperature": 301.15},
    ),
    "suominet/SA46dy_2016.plt": (9060, "2016-01-01 00:15", {"temperature": 270.15}),
}


@pytest.mark.filterwarnings("ignore::verde_geodesy.GeodesyWarning")
@pytest.mark.parametrize("name", REAL)
def test_real_files(name, real):
    table, (size, time, values) = io.read_zenith_delays(real(f"troposphere/{name}")), REAL[name]
    assert len(table) == size
    check(table.iloc[0], time, **values)
    weather = table.filter(["pressure", "temperature"]).to_numpy()
    assert not np.any((weather < 200) | (weather > 1100))
