//! The labels that people give to summary rows.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::cell::fold;

/// How surely a label names a summary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Word {
    None,
    /// It may as well name an observation: Max, SD, Total Recall.
    Doubtful,
    Statistic,
    Total,
    Subtotal,
}

const SUBTOTALS: &str = "subtotal subtotals zwischensumme teilergebnis soustotal subtotale \
    subtotaal delsumma mezisoučet частичныйитог 小計 小计 소계";
const TOTALS: &str = "total totals grandtotal sum summe gesamt gesamtsumme gesamtergebnis \
    insgesamt totaal eindtotaal totale totalecomplessivo somme totalgénéral totalgeneral \
    totalgeral totales suma soma summa totalt ialt yhteensä razem ogółem celkem spolu skupaj \
    ukupno összesen toplam jumlah итого итог всего сумма разом всього σύνολο المجموع סהכ कुल \
    合計 合计 総計 总计 總計 합계 총계";
const STATISTICS: &str = "all overall mean average avg median stdev stddev standarddeviation \
    variance minimum maximum mittelwert durchschnitt standardabweichung moyenne médiane écarttype \
    promedio mediana média gemiddelde medelvärde gennemsnit gjennomsnitt keskiarvo średnia průměr \
    átlag ortalama среднее 平均 平均値 平均值 中央値 標準偏差 标准差 평균";
const DOUBTFUL: &str = "min max sd std se sem var cv n count range mode iqr q1 q2 q3 25 50 75 \
    media medel anzahl 計 最小 最大 最小値 最大値 最小值 最大值";

static WORDS: LazyLock<HashMap<String, Word>> = LazyLock::new(|| {
    let lists = [
        (DOUBTFUL, Word::Doubtful),
        (STATISTICS, Word::Statistic),
        (TOTALS, Word::Total),
        (SUBTOTALS, Word::Subtotal),
    ];
    let entries =
        |(list, kind): (&'static str, Word)| list.split(' ').map(move |word| (fold(word), kind));
    lists.into_iter().flat_map(entries).collect()
});

impl Word {
    pub fn of(label: &str) -> Self {
        const LONGEST: usize = 60;
        let find = |text: &str| WORDS.get(&fold(text)).copied().unwrap_or(Self::None);
        if label.len() > LONGEST || label.bytes().all(|byte| byte.is_ascii_digit()) {
            return Self::None;
        }
        let parts = label.split([' ', '(', ':']).filter(|part| part.len() < label.len());
        match (find(label), parts.map(find).max()) {
            (Self::None, Some(Self::Subtotal)) => Self::Subtotal,
            (Self::None, Some(Self::Statistic | Self::Total)) => Self::Doubtful,
            (whole, _) => whole,
        }
    }
}
