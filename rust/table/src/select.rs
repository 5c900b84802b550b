//! Chooses columns, by name or by what they hold.

use crate::cell::{fold, trim};
use crate::layout::{Content, Layout};
use crate::message::{Error, Message, Result, Setting};
use crate::terminal::{quote, quote_all};

pub fn find(names: &[String], wanted: &str) -> Result<usize> {
    let forms: [fn(&str) -> String; 3] =
        [|name| trim(name).to_owned(), |name| trim(name).to_lowercase(), fold];
    for form in forms {
        let key = form(wanted);
        let matches: Vec<usize> =
            (0..names.len()).filter(|&at| !key.is_empty() && form(&names[at]) == key).collect();
        match matches[..] {
            [] => {}
            [only] => return Ok(only),
            _ => {
                let (wanted, found) =
                    (quote(wanted), quote_all(matches.iter().map(|&at| &names[at])));
                return Err(Error::new(format!(
                    "{wanted} could be any of the columns {found}; write the name exactly"
                )));
            }
        }
    }
    Err(Error::new(format!(
        "there is no column {}; the columns are {}",
        quote(wanted),
        quote_all(names)
    )))
}

/// The columns to use when the user names none, and notices of the ones left out.
pub fn by_content(
    layout: &Layout,
    except: &[usize],
    with_text: bool,
) -> Result<(Vec<usize>, Vec<Message>)> {
    let holding = |contents: &[Content]| -> Vec<usize> {
        (0..layout.width())
            .filter(|at| !except.contains(at) && contents.contains(&layout.profiles[*at].content))
            .collect()
    };
    let names = |columns: &[usize]| quote_all(columns.iter().map(|&at| &layout.names[at]));
    let values = [Content::Numbers, Content::Text, Content::Flags];
    let (wanted, unwanted) = values.split_at(if with_text { 3 } else { 1 });
    let (mut chosen, mut row_numbers) = (holding(wanted), holding(&[Content::RowNumbers]));
    if chosen.is_empty() {
        chosen.extend(row_numbers.pop());
    }
    if chosen.is_empty() {
        let other = if except.is_empty() { "" } else { "other " };
        return Err(Message::new(format!(
            "no {other}column holds numbers; the columns are {}",
            quote_all(&layout.names)
        ))
        .remedy(Setting::CATEGORICAL, "if they hold answers or other categories")
        .remedy(Setting::Named("columns"), "to name one")
        .remedy(Setting::Named("delimiter"), "if they were split wrongly")
        .into());
    }
    let empty = layout
        .sampled
        .map_or("no values".into(), |rows| format!("no values in the first {rows} rows"));
    let left_out = [
        (row_numbers, "row numbers"),
        (holding(unwanted), "text"),
        (holding(&[Content::Empty]), &empty),
    ];
    let notices =
        left_out.iter().filter(|(columns, _)| !columns.is_empty()).map(|(columns, content)| {
            let (noun, verb) =
                if columns.len() == 1 { ("column", "holds") } else { ("columns", "hold") };
            Message::new(format!("left out the {noun} {}, which {verb} {content}", names(columns)))
        });
    let mut notices: Vec<Message> = notices.collect();
    let is_readable = |at: &usize| layout.profiles[*at].unit.is_some();
    if let Some(at) = holding(unwanted).into_iter().find(is_readable) {
        let text = format!("column {} may hold amounts or durations", names(&[at]));
        notices.push(Message::new(text).remedy(Setting::Named("columns"), "to read it as numbers"));
    }
    notices.extend(histogram_notice(layout, &chosen).filter(|_| except.is_empty()));
    Ok((chosen, notices))
}

/// Rising edges beside counts are seldom meant to be fitted as columns of values.
fn histogram_notice(layout: &Layout, chosen: &[usize]) -> Option<Message> {
    const COUNTS: &[&str] = &["count", "counts", "freq", "frequency", "n", "number"];
    let (&counts, edges) = chosen.split_last()?;
    let is_histogram = matches!(edges.len(), 1 | 2)
        && edges.iter().all(|&at| layout.profiles[at].rises)
        && COUNTS.contains(&fold(&layout.names[counts]).as_str());
    is_histogram.then(|| {
        Message::new(format!(
            "column {} looks like counts, but is taken as values",
            quote(&layout.names[counts])
        ))
        .remedy(Setting::Spelled { flag: "--binned", python: "mixtura.Binned" }, "for a histogram")
        .remedy(Setting::Named("weights"), "for a tally")
    })
}
