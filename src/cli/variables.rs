//! What commands say of a dataset's variables.

use ipcomp::dataset::{Dataset, Outcome, Plan};
use serde_json::{Value, json};

use super::text;

/// A summary names the bounds of no more variables than this.
const MOST_NAMED: usize = 4;

pub fn count(variables: usize) -> String {
    format!(
        "{variables} variable{}",
        if variables == 1 { "" } else { "s" }
    )
}

pub fn bound(error_bound: f64, pointwise_bound: Option<f64>) -> String {
    match (error_bound, pointwise_bound) {
        (0.0, _) => "exact".into(),
        (_, Some(share)) => format!("pointwise:{}", text::bound(share)),
        (bound, None) => text::bound(bound),
    }
}

/// The bounds of the variables that are not exact, each with its name and any pointwise bound.
pub fn guarantee<'a>(all: impl Iterator<Item = (&'a str, f64, Option<f64>)>) -> String {
    let lossy: Vec<_> = all.filter(|it| it.1 > 0.0).collect();
    let named = lossy.iter().take(MOST_NAMED);
    let named = named.map(|it| format!("{} in {}", bound(it.1, it.2), text::printable(it.0)));
    let list = Vec::from_iter(named).join(", ");
    match lossy.len() {
        0 => "all exact".into(),
        1..=MOST_NAMED => format!("error at most {list}"),
        more => format!("error at most {list} (--json lists all {more})"),
    }
}

/// What a plan guarantees, as text and as JSON. A main variable's bounds stand at the top too.
pub fn outcome(dataset: &Dataset, plan: &Plan) -> (String, Value) {
    let all = plan.variables();
    let of = |it: &Outcome| {
        json!({
            "name": it.name,
            "error_bound": it.error_bound,
            "pointwise_bound": it.pointwise_bound,
            "bytes_read": it.bytes,
        })
    };
    let mut fields = json!({ "variables": all.iter().map(of).collect::<Value>() });
    if let Some(main) = all
        .iter()
        .find(|it| Some(&*it.name) == dataset.main_variable())
    {
        fields["error_bound"] = main.error_bound.into();
        fields["pointwise_bound"] = main.pointwise_bound.into();
    }
    let bounds = all
        .iter()
        .map(|it| (&*it.name, it.error_bound, it.pointwise_bound));
    (guarantee(bounds), fields)
}

/// Rows in aligned columns, of which the first `words` are set left and the others right.
pub fn table<const N: usize>(heading: [&str; N], rows: &[[String; N]], words: usize) -> String {
    let heading = heading.map(String::from);
    let all = || [&heading].into_iter().chain(rows);
    let widths: [_; N] = std::array::from_fn(|at| all().map(|row| row[at].chars().count()).max());
    let line = |row: &[String; N]| {
        let cell = |at: usize| match (&row[at], widths[at].unwrap_or(0)) {
            (text, width) if at < words => format!("{text:<width$}"),
            (text, width) => format!("{text:>width$}"),
        };
        Vec::from_iter((0..N).map(cell)).join("  ") + "\n"
    };
    all().map(line).collect()
}
