"""Where each real data file is published, pinned to a commit, and its SHA-256 there."""

from typing import NamedTuple


class Origin(NamedTuple):
    """A file in a public GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str


#: By the file's name in the cache, or in the folder that ``VERDE_GEODESY_DATA`` names.
REGISTRY = {
    "gnss/iran/khorrami_2019.raw": Origin(
        "ncperdomo/FICORO_GNSS",
        "8c0546e94488c6c5b8edf2725fd145a15c241a83",
        "raw_input/khorrami_2019.raw",
        "79ef21950e8d7619bdc3eb6c2da99b1438965c7034cdd9eceb2a433e4eb7830d",
    ),
    "gnss/global/combined_vel_eura_clean.csv": Origin(
        "ncperdomo/FICORO_GNSS",
        "8c0546e94488c6c5b8edf2725fd145a15c241a83",
        "results/combined_velocities/manual_filter/combined_vel_eura_clean.csv",
        "0ae72587ec8672ddcdce5825ef155f63e0c6df99199ab8d33f18c49c75631348",
    ),
    "gnss/global/GPS_NA.gmt": Origin(
        "kyleedwardbradley/tectoplot",
        "33bcc4a52b0f3fae3f44ca68cae467741dccfaa3",
        "platemodels/GSRM/GPS_NA.gmt",
        "3c1f278ae667a72c15c7cd0df16c34fe61b1d6f9618c498db17a60a481339e59",
    ),
    "gnss/alps/alps-gps-velocity.csv.xz": Origin(
        "fatiando/data",
        "5d6c017f49e6d64eac4e5cf3124cd68f6677574f",
        "alps-gps-velocity/alps-gps-velocity.csv.xz",
        "77f2907c2a019366e5f85de5aafcab2d0e90cc2c378171468a7705cab9938584",
    ),
    "gnss/california/california-gps.csv.xz": Origin(
        "fatiando/verde",
        "ec5509464bf1b4cb72b53a0e8e2c5d5ab4e87a1e",
        "data/california-gps.csv.xz",
        "54fa4aa490883c41362fae5cbf4925f2b1036361f4169ce5d2035828e22ff89a",
    ),
    "gnss/california/wus_gps_final.txt": Origin(
        "GenericMappingTools/gmtserver-admin",
        "48f85cd4c196283abe769ef0c96df0800836aa16",
        "cache/wus_gps_final.txt",
        "53e7f497508187795adb6b9c9317ae4fa8ccd802e7ab6057fa6a912f464b34f6",
    ),
    "troposphere/california/unr_ztd_2016.csv": Origin(
        "dbekaert/RAiDER-docs",
        "13717a38d2b456a1c333935c54b59388588e9e0c",
        "notebooks/raiderDownloadGNSS/support_docs/KEEP_backup/products_ex1/UNRcombinedGPS_ztd.csv",
        "8e2224f2015175bdb49173e1be9584df423e0ce5e292933bfab564ba98cbadef",
    ),
    "troposphere/california/unr_ztd_2019.csv": Origin(
        "dbekaert/RAiDER-docs",
        "13717a38d2b456a1c333935c54b59388588e9e0c",
        "notebooks/raiderStats/support_docs/KEEP_backup/maps_ex6/GNSS_2019/UNRcombinedGPS_ztd.csv",
        "58fd58eaf0d3e8a44fa1d6f7d6437d91b1d361c61c0a7a17a9ca3dca9ad15766",
    ),
    "troposphere/dem/PRISM_us_dem_4km_bil.bil": Origin(
        "jqwhite/future_fields",
        "253fbd48c94045d7383915ea0b09790b2461e360",
        "data/elevation/PRISM_us_dem_4km_bil/PRISM_us_dem_4km_bil.bil",
        "6560e69c8f3e2521ba6b581fbb6b8c3151f9a7f1c2d09db725186fb2fcab7884",
    ),
    "geoid/new_mexico/nmfa": Origin(
        "NimaQarakhanloo/pyGravsoft",
        "23286a321e57348f82840265cf9e996bacba677f",
        "data/nmfa",
        "4a73133179508f97fd2771bfe98b18a2691332454f4daccde8cd1d7b62f47bed",
    ),
    "geoid/new_mexico/nmzeta.dat": Origin(
        "NimaQarakhanloo/pyGravsoft",
        "23286a321e57348f82840265cf9e996bacba677f",
        "data/nmzeta.dat",
        "0896d3ef8eaa688a88d2c85a32a9626cef45c415e5e520377f5ca84b06ac365f",
    ),
    "geoid/new_mexico/nmgpslev.dat": Origin(
        "NimaQarakhanloo/pyGravsoft",
        "23286a321e57348f82840265cf9e996bacba677f",
        "data/nmgpslev.dat",
        "79aa24f0fffbd89300160a19ac25bd5be42ebc8a5a7b5802d4a437034a9182dd",
    ),
    "geoid/new_mexico/nmdfv": Origin(
        "NimaQarakhanloo/pyGravsoft",
        "23286a321e57348f82840265cf9e996bacba677f",
        "data/nmdfv",
        "f8d8e8c2ba32476256fa07cfbaaedc030180430cfcdda95e452736d388d6c966",
    ),
    "geoid/new_mexico/nmdtm": Origin(
        "NimaQarakhanloo/pyGravsoft",
        "23286a321e57348f82840265cf9e996bacba677f",
        "data/nmdtm",
        "586c16da167b571173a74a859d603cfb3fc11c9b86483dc5b7e8444c2053d1ad",
    ),
    "geoid/auvergne/anomaly.xyz": Origin(
        "aabbak/CSHSOFT",
        "e52b113a62cb983a36dbcdc02ae0779c6e717104",
        "anomaly.xyz",
        "7b1bba0aee75e76d830f66edfea249ffe71abe58d80ba8c1b6addb8f356e6fb7",
    ),
    "geoid/auvergne/gnss.dat": Origin(
        "aabbak/CSHSOFT",
        "e52b113a62cb983a36dbcdc02ae0779c6e717104",
        "gnss.dat",
        "15435659b238e7d450381322d71b3735b73daf68932ab95ef1b22e57b85c1f98",
    ),
    "geoid/auvergne/elevation.xyz": Origin(
        "aabbak/LSMSSOFT2.0",
        "912b2cad68abd98f11fa0a803c22fa5aab2e2ce2",
        "elevation.xyz",
        "d8cf865371977d715768819350e3c1fa8a386484d51196382dda23f2454a5a81",
    ),
    "geoid/ggm/egm96.gfc.tar.gz": Origin(
        "ioshchepkov/pygeoid",
        "86b29333cb9f3c5543983da6fbfc7923da8818d8",
        "pygeoid/sharm/test/data/egm96.gfc.tar.gz",
        "b5ce5034af06d8dd1d5e6ccb76c05d196207f31c32bac3e487d2d2ad42e0caf4",
    ),
}
