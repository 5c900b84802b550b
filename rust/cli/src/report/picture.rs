//! A histogram and a mixture's curve, drawn with characters.

use console::{Term, style};
use mixtura::Fit;

use super::histogram::round_step;
use super::numbers::rounded;
use super::{Histogram, Report, number, percent};
use crate::failure::Result;
use crate::input::{Dataset, Streamed};

const HEIGHT: usize = 8;
const EIGHTHS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const CURVE: char = '•';

/// Only the first columns of a wide table are drawn.
pub const MOST_PICTURES: usize = 3;

/// The most characters across a picture.
pub(super) fn width() -> usize {
    let columns = Term::stdout().size_checked().map_or(80, |(_, columns)| usize::from(columns));
    columns.clamp(24, 80) - 4
}

impl Report {
    /// The pictures of a fit to data that are in memory.
    pub fn pictures(&mut self, fit: &Fit, dataset: &Dataset) {
        for column in 0..fit.mixture().d().min(MOST_PICTURES) {
            Histogram::of(dataset, column, fit).inspect(|histogram| self.picture(histogram));
        }
    }

    /// The pictures of a streamed fit, which take one more pass.
    pub fn streamed_pictures(&mut self, fit: &Fit, file: &mut Streamed) -> Result<()> {
        let columns = 0..fit.mixture().d().min(MOST_PICTURES);
        let empty =
            |column| Histogram::new(fit.mixture(), column, fit.n(), fit.options().truncation);
        let mut histograms: Vec<_> = columns.map(empty).collect();
        let mut is_first = true;
        if file.repeats() {
            file.pass(|batch| {
                for (column, histogram) in histograms.iter_mut().enumerate() {
                    match histogram {
                        Some(histogram) if !is_first => histogram.add(batch, column),
                        _ if is_first => *histogram = Histogram::of(batch, column, fit),
                        _ => {}
                    }
                }
                is_first = false;
                Ok(())
            })?;
        }
        histograms.iter().flatten().for_each(|histogram| self.picture(histogram));
        Ok(())
    }

    /// Bars with the curve over them, or the curve alone where there are no data.
    pub fn picture(&mut self, histogram: &Histogram) {
        let across = width() / histogram.counts.len();
        let Some(curve) = curve(histogram, across) else { return };
        let share = |count: &f64| count / histogram.total.max(f64::MIN_POSITIVE);
        let bars: Vec<f64> = histogram.counts.iter().map(share).collect();
        let highest = |heights: &[f64]| heights.iter().copied().fold(0.0, f64::max);
        // A narrow spike in the curve may not flatten the bars.
        let top = match highest(&bars) {
            0.0 => highest(&curve),
            bar => highest(&curve).clamp(bar, 1.5 * bar),
        };
        self.paragraph(&caption(histogram));
        for row in (0..HEIGHT).rev() {
            let cell = |(at, curve): (usize, &f64)| {
                let level = (curve / top * HEIGHT as f64).min(HEIGHT as f64 - 0.5);
                let eighths = (bars[at / across] / top * (8 * HEIGHT) as f64).ceil() as usize;
                let bar = EIGHTHS[eighths.saturating_sub(8 * row).min(8)];
                match (level as usize == row && level > 0.2, bar) {
                    (true, '▆' | '▇' | '█') => {
                        style(CURVE).yellow().on_blue().bright().to_string()
                    }
                    (true, _) => style(CURVE).yellow().to_string(),
                    (false, ' ') => " ".to_owned(),
                    (false, bar) => style(bar).blue().to_string(),
                }
            };
            let line: String = curve.iter().enumerate().map(cell).collect();
            self.0 += format!("  {line}").trim_end();
            self.0.push('\n');
        }
        axis(histogram, across).iter().for_each(|line| self.line(line));
    }
}

fn caption(histogram: &Histogram) -> String {
    let name = &histogram.mixture.columns()[0];
    if histogram.total == 0.0 {
        let end = histogram.value_at(histogram.counts.len() as f64);
        let beyond = histogram.mixture.sf(&[end]).map_or(0.0, |found| found[0]);
        let beyond = if beyond > 0.01 {
            format!("; {} of it lies to the right", percent(beyond))
        } else {
            String::new()
        };
        return format!("{name}: the mixture ({CURVE}){beyond}");
    }
    let outside = histogram.total - histogram.counts.iter().sum::<f64>();
    let outside = if outside > 1e-6 * histogram.total {
        format!("; {} not in view", number(outside))
    } else {
        String::new()
    };
    format!("{name}: the data (█) and the mixture ({CURVE}){outside}")
}

/// For each character, the share that the mixture expects in a bin as dense as it is there.
fn curve(histogram: &Histogram, across: usize) -> Option<Vec<f64>> {
    let Histogram { mixture, truncation: (lower, upper), is_discrete, step, counts, .. } =
        histogram;
    let (pieces, shift) = if *is_discrete { (1, 1e-6 * step.min(1.0)) } else { (across, 0.0) };
    let edge = |at: usize| histogram.value_at(at as f64 / pieces as f64);
    let edges = (0..=counts.len() * pieces).map(edge).chain([*lower, upper + 2.0 * shift]);
    let edges: Vec<f64> = edges.map(|x| x.clamp(*lower, upper + 2.0 * shift) - shift).collect();
    let cdf = mixture.cdf(&edges).ok()?;
    let (cdf, limits) = cdf.split_last_chunk::<2>()?;
    let scale = pieces as f64 / (limits[1] - limits[0]);
    let height = |at: usize| (cdf[at * pieces / across + 1] - cdf[at * pieces / across]) * scale;
    Some((0..counts.len() * across).map(height).collect())
}

/// The line under the bars, and its labels.
fn axis(histogram: &Histogram, across: usize) -> [String; 2] {
    let (bins, step) = (histogram.counts.len(), histogram.step);
    let spacing = round_step(step * (8.0 / across as f64).max(1.0));
    let centre = if histogram.is_discrete && step == 1.0 { across / 2 } else { 0 };
    let (mut line, mut labels) = (vec!['─'; bins * across], String::new());
    let first = (histogram.value_at(0.0) / spacing - 1e-9).ceil();
    for value in (0..bins).map(|tick| (first + tick as f64) * spacing) {
        let at = ((value / step - histogram.first) * across as f64).round() as usize + centre;
        let label = rounded(value, 13);
        let start = (at + 2).saturating_sub(label.len() / 2);
        if at < line.len() && (labels.is_empty() || start > labels.len() + 1) {
            line[at] = '┬';
            labels = format!("{labels:start$}{label}");
        }
    }
    [format!("  {}", String::from_iter(line)), labels]
}
