import pytest

from controller.config import ConfigError
from controller.design import MotorSize, read_catalogue

HEADING = ",".join(MotorSize._fields)
ROW = "M4,400,1.27,3.8,3000,4.5e-5,1.9"


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "motors.csv").write_bytes(text.encode(encoding))
    return read_catalogue(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADING}\n{ROW}\n", "utf-8"),
        (f"Motors\r\n\r\n{HEADING.upper()},price\r\n{ROW},99\r\n", "utf-16"),
        (f"{HEADING}\n{ROW}".replace(",", ";").replace(".", ","), "utf-8-sig"),
    ],
)
def test_it_reads_what_spreadsheets_save(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == (("M4", 400, 1.27, 3.8, 3000, 4.5e-5, 1.9),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADING.replace(",max_speed_rpm", ""), "columns are missing: max_speed_rpm"),
        (HEADING, "it lists 0 motors"),
        (f"{HEADING}\n{ROW.replace('1.27', 'nan')}", 'line 2: rated_torque_nm = "nan"'),
        (f"{HEADING}\n{ROW.replace('1.27', '1,27')}", "more cells than the heading"),
        (f"{HEADING}\n{ROW.replace('3.8', '1')}", "max_torque_nm is below"),
        (f"{HEADING}\n{ROW}".replace(",", ";").replace("3000", "3.000"), "may be 3 or 3000"),
        (f"{HEADING}\n{ROW}\n{ROW.replace('400', '500')}", 'line 3: name = "M4": given twice'),
        (f"{HEADING}\n{ROW}\n{ROW.replace('M4', 'Total')}", "this row is not a motor"),
    ],
)
def test_it_names_what_is_wrong(tmp_path, text, message):
    with pytest.raises(ConfigError, match=message):
        read(tmp_path, text)
