//! Numbers rounded for reading.

const DIGITS: usize = 5;

/// Five significant digits, or all those before the decimal point.
pub fn number(value: f64) -> String {
    rounded(value, DIGITS)
}

pub(super) fn rounded(value: f64, digits: usize) -> String {
    let trim = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
            .to_owned()
    };
    let scientific = format!("{:.*e}", digits - 1, value + 0.0);
    let Some((mantissa, exponent)) = scientific.split_once('e') else { return scientific };
    match exponent.parse::<i64>().unwrap_or(0) {
        exponent @ -4..12 => {
            trim(&format!("{:.*}", (digits as i64 - 1 - exponent).max(0) as usize, value + 0.0))
        }
        exponent => format!("{}e{exponent}", trim(mantissa)),
    }
}

/// A number with enough digits to show differences of a hundredth of `spread`.
pub fn resolved(value: f64, spread: f64) -> String {
    let needed = (value.abs() / spread).log10() + 3.0;
    rounded(value, if needed.is_finite() { (needed as usize).clamp(DIGITS, 16) } else { DIGITS })
}

/// A log-likelihood or a criterion, whose differences count however large it is.
pub fn score(value: f64) -> String {
    if (10.0..1e12).contains(&value.abs()) { format!("{value:.3}") } else { number(value) }
}

pub fn percent(share: f64) -> String {
    format!("{}%", rounded(100.0 * share, 4))
}

/// Such as "1 row" or "2,000 rows".
pub fn counted(count: f64, noun: &str) -> String {
    let mut amount = rounded(count, 7);
    if amount.bytes().all(|byte| byte.is_ascii_digit()) {
        for at in (1..amount.len()).rev().skip(2).step_by(3) {
            amount.insert(at, ',');
        }
    }
    format!("{amount} {noun}{}", if count == 1.0 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_five_digits_at_any_scale() {
        let shown = [0.0, -0.0, 2.5, 1234567.8, 0.000123456, 99999.7, 1.5e-200, f64::INFINITY];
        assert_eq!(
            shown.map(number),
            ["0", "0", "2.5", "1234568", "0.00012346", "100000", "1.5e-200", "inf"]
        );
    }

    #[test]
    fn a_mean_far_from_zero_keeps_the_digits_that_its_spread_needs() {
        assert_eq!(resolved(1000.001234, 0.001), "1000.00123");
    }

    #[test]
    fn counts_are_grouped() {
        let shown = [1.0, 999.0, 1000.0, 1234567.0, 2.5].map(|count| counted(count, "row"));
        assert_eq!(shown, ["1 row", "999 rows", "1,000 rows", "1,234,567 rows", "2.5 rows"]);
    }
}
