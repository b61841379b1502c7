"""What the words in a header mean, in the languages that market data come in."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

THAI_MARKS = "\u0e31-\u0e4e"  # vowels, which regular expressions do not count as letters


def fold(text: str) -> str:
    """Lower case without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i").replace("ł", "l"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def key(label: str) -> str:
    """A label reduced to its letters and digits, so that "<Adj. Close>" and "adj_close" are one."""
    return re.sub(rf"[^\w{THAI_MARKS}]|_", "", fold(label))


def words(text: str) -> frozenset[str]:
    return frozenset(map(key, text.split()))


class Field(IntEnum):
    """What a column says about an asset, in the order in which it is preferred as the asset's series."""

    ADJUSTED = 0
    TOTAL_RETURN = 1
    CLOSE = 2
    PRICE = 3
    RETURN = 4
    VALUE = 5
    OPEN = 6
    HIGH = 7
    LOW = 8
    BID = 9
    ASK = 10
    VOLUME = 11
    CHANGE = 12
    OTHER = 13

    @property
    def usable(self) -> bool:
        return self <= Field.VALUE


_FIELD_WORDS = {
    Field.ADJUSTED: "totalreturnindex totreturnindexgrossdvds totreturnindexnetdvds returnindex",
    Field.TOTAL_RETURN: "ret dlyret mthret totalreturn totalreturns trt1m dretwd mretwd",
    Field.CLOSE: """close closing closelast pxlast pxclose prc prccd prccm dlyprc mthprc clsprc schluss
        schlusskurs clôture fermeture cierre fechamento fecho chiusura slot slotkoers zamknięcie kapanış
        stängning stängningskurs slutkurs sluttkurs lukkekurs päätöskurssi закрытие закрытия penutupan
        đóngcửa 收盘 收盘价 收盤 收盤價 收市价 收市價 終値 종가 ปิด ราคาปิด إغلاق""",
    Field.PRICE: """price prices last lasttrade settle settlement pxsettle nav navpershare netassetvalue mid
        pxmid trdprc1 kurs zuletzt letzter preis dernier cours prix último última precio preço cotação
        prezzo laatste koers ostatnio cena şimdi son fiyat senaste цена terakhir harga lầncuối 价格 價格
        最新价 收市 净值 单位净值 基準価額 현재가 ล่าสุด ราคา ราคาล่าสุด""",
    Field.RETURN: """return returns retx logreturn logreturns logret simplereturn dailyreturn dailyreturns
        monthlyreturn rendite rendement retorno rendimento rentabilidad 收益率 수익률""",
    Field.VALUE: "value values obsvalue level indexlevel indexvalue wert valeur valor valore значение",
    Field.OPEN: """open opening pxopen openprc eröffnung eröffnungskurs erster ouverture ouv apertura abertura
        otwarcie açılış öppen откр открытие pembukaan mở 开盘 开盘价 開盤 開盤價 開市 始値
        시가 เปิด ราคาเปิด""",
    Field.HIGH: """high pxhigh max hoch höchst tageshoch haut plushaut máximo máxima massimo hoog najwyższy
        yüksek högst макс максимум tertinggi cao 高 最高 最高价 最高價 高値 고가 สูงสุด ราคาสูงสุด""",
    Field.LOW: """low pxlow min tief tiefst tagestief bas plusbas mínimo mínima minimo laag najniższy düşük
        lägst мин минимум terendah thấp 低 最低 最低价 最低價 安値 저가 ต่ำสุด ราคาต่ำสุด""",
    Field.BID: "bid pxbid bidlo geld",
    Field.ASK: "ask pxask askhi offer brief",
    Field.VOLUME: """volume vol pxvolume volumen volumi wolumen hacim volym объём turnover umsatz stücke
        成交量 交易量 成交股數 成交额 成交金额 出来高 거래량 ปริมาณ""",
    Field.CHANGE: """change chg pctchg pctchange changepercent netchange chgpct1d var variation variação
        variación veränderung zmiana fark изм 涨跌 涨跌幅 涨跌额 漲跌 日增长率 前日比 변동""",
    Field.OTHER: """prevclose previousclose preclose ltp vwap dividend dividends dividendamount stocksplits
        splitcoefficient capitalgains openint openinterest marketcap shrout
        repurchaseprice saleprice exdividends distributions 前收盘 累计净值""",
}
_FIELDS = {word: field for field, text in _FIELD_WORDS.items() for word in words(text)}
_ADJUSTED = re.compile(
    r"(?:split|dividend)?adj(?:usted)?|ajustad[oa]|ajuste|bereinigter|bereinigt|rettificat[oa]|aggiustat[oa]"
    r"|[前后後]?[复復][权權]|调整后|調整後|수정"
)
_PRICE_AFFIX = re.compile(r"^(?:price|coursde|preciode|precode|prezzodi|цена)|(?:price|usd|eur|gbp|inr)$")

_QUANTITY = re.compile(
    r"\b(volume|turnover|outstanding|net assets|aum|market cap|open interest|trades)( \(.*\))?$|^volume\b"
)

DATE_WORDS = words(
    """date dates datetime timestamp time day month week year period quarter dt asof asofdate tradedate
    tradingdate tradingday pricedate navdate valuedate effectivedate observationdate timeperiod opentime
    unix unixtime epoch caldt datadate dlycaldt mthcaldt trddt yyyymm yyyymmdd yearmonth datum tag monat
    zeit data fecha mes jour mois dato tarih päivä tanggal ngày дата 日期 交易日期 净值日期 时间 時間 日付
    年月日 날짜 일자 วันที่ วันเดือนปี تاريخ"""
)
TICKER_WORDS = words(
    """ticker tickers symbol symbols tic ric code tscode stockcode secid stkcd security instrument asset
    assets stock fund símbolo symbole ativo activo тикер 代码 股票代码 证券代码 代碼
    コード 銘柄コード 종목코드"""
)
NAME_WORDS = words(
    """name names company comnam securityname series seriesid variable currency pair isin cusip sedol permno
    gvkey id wkn nom nombre nome titel holding 名称 名稱 銘柄 종목명"""
)
COUNTER_WORDS = words("index idx no nr n id obs row rownames t unnamed0 序号")
CALENDAR_WORDS = {
    "year": words("year yr yyyy jahr année año ano anno год 年 年份"),
    "month": words("month mon mm monat mois mes mese месяц 月 月份"),
    "day": words("day dd tag jour día giorno день 日"),
}
_TOTALS = """total totals totale totaal grandtotal subtotal sum summe gesamt suma soma somme average avg mean
    median min max stdev std sd count mittelwert moyenne promedio média итого 合计 合計 总计 平均 합계 รวม"""
TOTAL_WORDS = words(_TOTALS)
CURRENCY_CODES = """USD EUR GBP GBp GBX JPY CHF CAD AUD NZD CNY RMB HKD SGD INR KRW THB BRL MXN ZAR
    SEK NOK DKK PLN CZK HUF TRY RUB IDR MYR TWD""".split()  # noqa: SIM905
_UNIT_WORDS = words("unit units percent pct pts points index decimal " + " ".join(CURRENCY_CODES))

_MONTH_NAMES = [
    "january januar jänner janvier enero janeiro gennaio januari ocak styczeń stycznia января январь มค",
    "february februar février febrero fevereiro febbraio februari şubat luty lutego февраля февраль กพ",
    "march märz mrz maerz mars marzo março maart mrt maret mart marzec marca марта มีค",
    "april avril abril aprile nisan kwiecień kwietnia апреля апрель เมย",
    "may mai mayo maio maggio mei maj maja mayıs мая май พค",
    "june juni juin junio junho giugno haziran czerwiec czerwca июня июнь มิย",
    "july juli juillet julio julho luglio temmuz lipiec lipca июля июль กค",
    "august août agosto augustus augusti agustus ağustos sierpień sierpnia августа สค",
    "september septembre septiembre setembro settembre eylül wrzesień września сентября сентябрь กย",
    "october oktober octobre octubre outubro ottobre ekim październik października октября октябрь ตค",
    "november novembre noviembre novembro kasım listopada ноября ноябрь พย",
    "december dezember décembre diciembre dezembro dicembre desember aralık grudzień grudnia декабря ธค",
]
_SPELLINGS = {
    (name[:length], month)
    for month, text in enumerate(_MONTH_NAMES, 1)
    for name in words(text)
    for length in range(min(3, len(name)), len(name) + 1)
}
MONTHS = {start: month for start, month in _SPELLINGS if start != "jui"}  # juin or juillet


@lru_cache(maxsize=4096)
def field_of(label: str) -> Field | None:
    """The field that a label such as "Adj Close", "4. close" or "Último (R$)" names."""
    label = re.sub(r"^\d[a-z]?\. |\.\d+$", "", label)
    adjusted = bool(_ADJUSTED.search(key(label))) and not re.search("unadj|不复权", key(label))
    for spelling in (label, re.sub(r"[(（\[].*?[)）\]]", "", label)):
        word = _ADJUSTED.sub("", key(spelling).removeprefix("unadjusted"))
        field = _FIELDS.get(word, _FIELDS.get(_PRICE_AFFIX.sub("", word)))
        if adjusted and (field in (Field.CLOSE, Field.PRICE) or key(label) in ("adjusted", "adj")):
            return Field.ADJUSTED
        if field is not None:
            return field
    # A web page's header cell may run on into the text that explains it.
    explained = re.match(r"(?i)(adj close|close) (?=close|adjusted)", label)
    return field_of(explained[1]) if explained else None


def is_date_word(label: str) -> bool:
    """Whether a label such as "Date", "Trade date", "Datum (UTC)" or "Date.1" heads dates."""
    parts = re.findall(r"[^\W\d_]+", fold(label))
    return "".join(parts) in DATE_WORDS or bool({"date", "datum", "fecha", "timestamp"} & set(parts))


def is_quantity(label: str) -> bool:
    """Whether a label such as "SPY Volume" or "Net assets" heads an amount that is no price or return."""
    if field_of(label) in (Field.VOLUME, Field.OTHER):
        return key(label) != "vol" and not re.fullmatch(
            "[A-Z]{1,4}", label
        )  # which may be volatility, or a ticker
    return bool(_QUANTITY.search(fold(label).replace("_", " ")))


def is_unit(label: str) -> bool:
    """Whether a label such as "USD", "(%)" or "in EUR" gives a unit and not a name."""
    word = key(label.removeprefix("in "))
    return not word or word in _UNIT_WORDS or bool(re.fullmatch(r"\(.*\)|\[.*\]", label))


def is_known(label: str) -> bool:
    return is_date_word(label) or field_of(label) is not None or key(label) in TICKER_WORDS | NAME_WORDS
