import pytest

from pqparsers.common.decoding import decode
from pqparsers.common.errors import ReadError

NAMES = {
    "cp1252": "Pää 1|Ääninen|Hyvinkää|Tromsø|Næstved|Straße|Crème brûlée|Logroño|São João|Forlì|"
    "Þórshöfn|Pää, Crème|20 °C|5 m³|µs|Malmö – Åre|Numéro de série|Dunkerque île|Æbeltoft",
    "cp1250": "Łódź|Dąbrowa|Gdańsk|Częstochowa|U L1 śred. 10 s|Dvořák|Čáslav|Příbram|Kroměříž|"
    "Interwał|České Budějovice|Asymetria napięcia, prądu",
    "cp1251": "Москва|Подстанция 1, Напряжение [В]|ТП Київ",
    "cp1253": "Αθήνα|Τάση",
    "cp1257": "Panevėžys",
    "cp932": "日付,時刻,電圧|東京変電所|フリッカ",
    "gbk": "时间,电压,电流|北京变电站",
    "cp950": "時間,電壓,電流,頻率|台北變電所",
}


@pytest.mark.parametrize(
    ("code_page", "name"),
    [(page, name) for page, names in NAMES.items() for name in names.split("|")],
)
def test_a_short_text_is_read_in_its_own_code_page(code_page, name):
    text = f"site;nominal_voltage\n{name};230\n"
    assert decode(text.encode(code_page), "sites.csv") == (text, code_page)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_needs_no_guess_and_ignores_the_setting(encoding):
    assert decode("site\nPää Σ".encode(encoding), "f", "cp1250") == ("site\nPää Σ", None)


def test_the_setting_settles_a_name_that_fits_two_code_pages():
    assert decode("Plzeň".encode("cp1250"), "f", "cp1250") == ("Plzeň", None)


def test_cut_unicode_is_refused():
    with pytest.raises(ReadError, match="f, byte 8: the text is not valid utf-16"):
        decode("site".encode("utf-16")[:-1], "f")
