"""The headers of holdings files, by the role of their columns. Within a role, earlier lines are preferred."""

from cotail.reading.vocabulary import words

_HEADERS = {
    "asset": """asset ticker tickers symbol symbols tic ric tickersymbol holdingticker stockticker tradingsymbol
        | symbolisin symboolisin símboloisin tickerisin symbolcusip code stockcode securitycode instrumentcode
        tscode stkcd secid epic scrip slice símbolo symbole symbool simbolo kürzel mnémo mnémonique emittententicker
        тикер 代码 股票代码 证券代码 基金代码 代碼 股票代號 代號 コード 銘柄コード ティッカー 銘柄コードティッカー
        종목코드
        | assets instrument security stock stocks financialinstrument ativo activo""",
    "identifier": """isin codeisin isincode cusip cusipnumber sedol wkn wknisin isinwkn figi valoren valorennummer
        identifier securityid securityidentifier permno gvkey | id""",
    "name": """name names securityname stockname companyname holdingname instrumentname investmentname assetname
        productname nameofissuer issuername company comnam description securitydescription product produkt produit
        producto prodotto produto investment holding holdings issuer bezeichnung wertpapier wertpapierbezeichnung
        titel nom libellé désignation nombre descripción nome titolo descrizione naam namn navn schemename
        名称 名稱 证券名称 股票名称 基金名称 股票名稱 銘柄 銘柄名 銘柄名称 ファンド名 종목명
        | series seriesid variable pair contract coin position positions item bond aktie titre título""",
    "weight": """weight weights wgt wt weighting portfolioweight gewicht gewichtung poids pondération peso ponderación
        权重 權重 ウェイト ウエイト | w share allocation alloc proportion fraction anteil depotanteil
        portfoliodiversity 比重 占比 仓位 仓位占比 持仓占比 持仓比例 占净值比例 構成比 構成比率 保有比率 組入比率
        비중""",
    "value": """marketvalue mktval mktvalue marketval mv currentvalue curval currval presentvalue positionvalue
        closingvalue fairvalue valuation holdingvalue holdingsvalue endingvalue kurswert marktwert aktuellerwert
        depotwert positionswert bewertung valorisation valeurdemarché valeuractuelle évaluation valordemercado
        valoractual valoración controvalore valoredimercato marktwaarde marknadsvärde markedsverdi markedsværdi
        市值 最新市值 参考市值 证券市值 持仓市值 股票市值 參考市值 評価額 時価評価額 評価金額 평가금액
        | value values val totalvalue netvalue worth wert gesamtwert valeur valor valore waarde värde verdi wartość
        стоимость | equity balance endingbalance saldo solde betrag montant importe 金额 金額 残高""",
    "notional": "notional notionalvalue notionalamount exposure netexposure marketexposure nominalwert",
    "quantity": """quantity qty shares units sharesheld unitsheld numberofshares noofshares numshares sharecount
        sharesowned ownedquantity quantityheld currentquantity totalquantity netquantity netqty contracts
        sharespar sharesparvalue sshprnamt shrsorprnamt sharesorprincipalamount stück stk stückzahl anzahl menge
        bestand stücknominale stücknominal stücknom stknominale quantité qté nombredetitres parts cantidad títulos
        acciones participaciones quantità quantidade aantal antal antall ilość количество
        数量 股数 持仓数量 证券数量 股票余额 股份余额 持股数量 持有数量 当前持仓 持有份额 股數 庫存股數 保有数量
        保有株数 保有数 株数 口数 保有口数 建株数 수량 보유수량
        | pos nominal nominale par parvalue face facevalue faceamount quantityavailable""",
    "price": """lastprice currentprice marketprice markprice latestprice ltp cmp last mark pxlast aktuellerkurs
        aktkurs letzterkurs derniercours dernier último últimoprecio precioactual 最新价 现价 当前价 市价 市價 現價
        現在値 현재가
        | price prices px shareprice unitprice pricepershare localprice kurs preis cours prix precio cotización
        prezzo preço cotação koers 价格 株価 時価 評価単価 基準価額
        | close closing closeprice closingprice pxclose settle settlementprice nav schlusskurs clôture cierre slot
        slotkoers 收盘价 終値 | previousclose prevclose previousclosingprice""",
    "multiplier": "multiplier mult contractsize contractmultiplier pointvalue multiplikator kontraktgröße 合约乘数",
    "currency": """currency ccy crncy curr cur currencyprimary currencycode währung whg devise divisa moneda valuta
        moeda 币种 货币 幣別 通貨 통화""",
    "market_currency": """marketcurrency localcurrency localccy tradingcurrency instrumentcurrency pricecurrency
        quotecurrency assetcurrency marktwährung handelswährung kurswährung""",
    "base_currency": "basecurrency baseccy accountcurrency reportingcurrency portfoliocurrency depotwährung",
    "rate": """fxratetobase ratetobase fxtobase | fxrate fx exchangerate exchrate conversionrate currencyrate
        wechselkurs devisenkurs tauxdechange coursdechange tipodecambio cambio wisselkoers 汇率 匯率 為替レート
        為替""",
    "side": """side longshort ls longorshort direction buysell bs positionside positiontype richtung sens sentido
        方向 买卖 买卖方向 多空 売買 売買区分""",
    "short": "short isshort shortflag shorted",
    "status": "status positionstatus datesold solddate selldate dateclosed exitdate",
    "kind": """assetclass assetcategory assettype securitytype sectype instrumenttype producttype investmenttype
        holdingtype anlageklasse wertpapierart gattung classedactifs tipodeactivo 资产类别 种类 種別 商品
        | type class category kind typ art tipo catégorie 类型""",
    "option": "putcall callput optiontype strike strikeprice",
    "detail": "datadiscriminator levelofdetail rowtype recordtype",
    "date": """asof asofdate reportdate reportingdate snapshot snapshotdate valuationdate positiondate holdingsdate
        holdingdate portfoliodate statementdate businessdate cobdate effectivedate periodend monthend stichtag
        基準日 持仓日期
        | date datum fecha data day month period timestamp 日期 日付""",
    "account": """account accountnumber accountno accountid clientaccountid acct accountname accountnamenumber konto
        depot depotnummer compte cuenta conto 账户 口座 | portfolio portfolioname""",
    "fund": "fundticker etfticker fundsymbol fundcode fundid | fund fundname etf fonds fondo 基金",
    "duration": "modifiedduration modduration moddur | duration effectiveduration",
    "convexity": "convexity",
    "group": "group",
    # Some brokers count pledged shares apart from the available ones.
    "pledged": "quantitypledgedmargin quantitypledgedloan",
    # Money to some, and a count to others.
    "amount": "amount amt size",
    "other": """sector industry country location exchange region strategy notes note comment rating recommendation
        term holdingperiod maturity expiry coupon beta volume pe eps rank no nr row high low bid ask""",
}
HEADERS = {
    word: (role, rank)
    for role, text in _HEADERS.items()
    for rank, line in enumerate(text.split("|"))
    for word in words(line)
}

COST = (
    r"\b(cost|book|paid|invested|basis|purchase|buy|buying|bought|avg|average|entry|open|opening|acquired|acquisition|pru)\b"
    r"|einstand|kauf|revient|achat|compra|coste|carico|成本|买入|取得|買付|매입"
)
NOT_HELD = (
    r"\b(gains?|loss|change|chg|return|yield|p ?n? ?l|profit|unreali[sz]ed|reali[sz]ed|today|day|daily|ytd|mtd|prior"
    r"|previous|prev|beginning|starting|dividends?|income|accrued|interest|fees?|tax|outstanding|lent|borrowed|cap"
    r"|available|long term|short term|voting|bench\w*|bmrk|active|limit|stop|margin|collateral|52|perf\w*|var"
    r"|ratings?|result|delta|diff\w*|expense|contribution|value date)\b"
    r"|gewinn|verlust|verander|entwicklung|vortag|plus value|moins value|latente|variaci|variation|ganancia|rendi"
    r"|盈亏|涨跌|可用|可卖|冻结|損益|前日|손익"
)
WHOLE = (
    r"\b(account|acct|portfolio|port|assets?|nav|funds?|total|holdings?|value|val|mv|aum|position|actif|portefeuille"
    r"|cartera)\b|depot|vermogen|净值|資産"
)
# For the headers that are not listed above, in the order in which they are tried.
PATTERNS = {
    "other": r"\b(date|time|type|class|status|source|country|exchange(?! rate)|underlying|per share)\b",
    "side": r"\b(side|long short)\b",
    "rate": r"\b(fx|exchange rate|rate to)\b",
    "market_currency": r"^(currency|ccy)\b.*\b(price|local)\b",
    "weight": r"\b(weight\w*|wgt|allocation)\b|gewicht|anteil\b|poids|权重|比重|占比",
    "quantity": r"\b(quantity|qty|shares|units|shrs|stuck|anzahl|quantite|cantidad)\b|数量|股数|株数",
    "notional": r"\b(notional|exposure)\b",
    "value": r"\b(value|val|mv|valeur|valor|valore|waarde|montant)\b|wert\b|betrag|市值|金额|評価額",
    "amount": r"\bamount\b",
    "price": r"\b(price|px|cours|precio|prezzo)\b|kurs\b|現在値",
    "asset": r"\b(ticker|symbol)\b",
    "identifier": r"\b(isin|cusip|sedol)\b",
    "account": r"^account\b",
    "name": r"\b(name|description)\b",
}
TRADES = (
    r"\b(trade date|settle(ment)? date|activity|transaction|trans code|action|order|commissions?|comm|proceeds"
    r"|process date|run date|principal amount|net amount|pay date|ex date)\b|buchung|ausfuhrung|成交|約定|受渡"
)
OTHER_TABLES = (
    r"\b(watch ?list|closed|sold|reali[sz]ed|orders|trades|transactions?|activity|dividends|history|targets?"
    r"|benchmark|performance|top)\b|umsatze|transaktionen"
)

LONG = words(
    "long longposition l buy b bought buytoopen kauf achat compra largo 多 多头 买 买入 買 買い 買建"
)
SHORT = words(
    """short shortposition s sh ss sell sold sellshort shortsell shortsale selltoopen verkauf vente venta corto 空
    空头 卖 卖出 売 売り 売建"""
)

TOTAL = (
    r"\b(sub ?)?(totals?|totale[sn]?|totaal|totalt|sum|suma|soma|somme)\b|summe|gesamt|depotwert|итого"
    r"|合计|合計|总计|總計|小计|小計|总资产|합계|รวม|^net (assets?|liquidation|account)( value)?$|^nav$"
    r"|^(portfolio|account) (value|balance)$"
)
TOTAL_IN_A_NAME = (
    r"\btotal (\w+ )*(market(?! value)|return|index|world|international|intl|yield|etf"
    r"|s ?a|se|inc|plc|ltd|corp)\b"
)
BESIDE_TOTAL = words(
    """total totals totale totaal totalt sub subtotal grand sum summe gesamt gesamtsumme zwischensumme gesamtwert
    depotwert suma soma somme итого 合计 合計 总计 總計 小计 小計 总资产 합계 รวม account accounts portfolio position
    positions holdings investments securities assets asset net gross market value of all in for the long short
    général general exposure liquidation nav balance"""
)
STATISTIC = (
    r"(total |net |day s |today s |(un)?reali[sz]ed )*(cost( basis)?|gains?( loss)?|p ?n? ?l|profit( loss)?|change"
    r"|invested|(buying|purchasing) power|number of (holdings|positions))"
)
CLASSES = words(
    """equity equities stock stocks shares etf etfs fund funds mutual bond bonds fixed income option options future
    futures cash other others long short longs shorts positions holdings and technology tech energy financials banks
    health healthcare care utilities materials industrials consumer staples discretionary real estate reits
    commodities crypto alternatives aktien anleihen renten fonds actions obligations acciones bonos 股票 债券 基金
    株式"""
)

CASH = words(
    """cash sweep mmkt bargeld barbestand barmittel kasse liquidität guthaben kontostand kontoguthaben tagesgeld
    verrechnungskonto geldkonto liquidités espèces trésorerie efectivo liquidez tesorería contanti liquidità caixa
    kontanter liquide 现金 現金 资金余额 可用资金 货币资金 现金余额 預り金 預かり金 外貨預り金 現金残高 預金 현금
    예수금"""
)
CASH_PHRASES = (
    r"money market|pending activity|\bmargin (balance|debit|debt|loan)|^margin$|debit balance|^(loan|borrowing)s?$"
    r"|overdraft|bank deposit|settlement fund|net other assets|other assets (and|less) liabilities|^net current assets$"
    r"|^(us|u s) dollars?$|(euro|pound|yen|franc|dollar) currency|^pound sterling$|^japanese yen$|^money accounts$"
    r"|wertpapierkredit|flussige mittel|^accrued (interest|income|dividends)$|^unsettled (funds|trades)$"
)
BESIDE_CASH = words(
    """and or in at on of the total net balance balances investments investment equivalent equivalents fund funds ftx
    money market account accounts bank deposit deposits program insured fdic core position free available settled
    unsettled uninvested pending activity margin debit credit debt loan borrowed borrowing borrowings overdraft
    collateral margins derivatives other others assets liabilities less current currency us u s dollar dollars euro
    euros pound sterling japanese yen franc hand held reserve reserves alternatives brokerage ending settlement
    futures receivables payables accrued interest income dividends trades securities solde compte saldo en und et y
    mittel flüssige wertpapierkredit"""
)
DEBT = r"\b(debit|debt|loans?|borrow\w*|overdraft)\b|kredit"
MONEY_FUND = (
    r"money (market|mkt)|\bmmkt\b|\bmmf\b|\bsweep\b|\bfdic\b|cash reserves?|\b(cash|csh) (fund|fnd|mgmt|management)"
    r"|(govt|government|treasury) (cash|oblig)|cash collateral|liquidity fund|geldmarkt|\bmrf\b"
    r"|(direct|bank|insured) deposit"
)
FUTURE = r"\b(fut|futures?|cfds?|terminkontrakte?)\b|期货|先物"
OPTION = r"\b(opt|fop|options?|optionen|optionsscheine?|opciones|warrants?|calls?|puts?)\b|期权|オプション"
BOND = r"\b(bonds?|bills?|notes?|fixed income|anleihen?|renten|obligations?|bonos?|treasur\w+|gilts?)\b|债券|債券"
