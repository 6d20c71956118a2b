//! The README's chart: each query's times as marks on a logarithmic scale, on which `count(*)` is 1.

use crate::workload::{Outcome, Rival, mean_ratio};

const WIDTH: f64 = 760.0;
const LEFT: f64 = 140.0;
const RIGHT: f64 = 730.0;
const TOP: f64 = 104.0;
const PITCH: f64 = 20.0;
const MUTED: &str = r##"font-size="12" fill="#57606a""##;

/// Who is drawn, where `None` is this extension. The shapes differ so that colour is not needed.
const MARKS: [(Option<Rival>, &str, &str); 4] = [
    (None, "#0969da", "M-5.5 0a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0-11 0"),
    (Some(Rival::Duckdb), "#bf8700", "M-5 0l5-5l5 5l-5 5z"),
    (Some(Rival::PostgresqlHll), "#8250df", "M-4-4h8v8h-8z"),
    (Some(Rival::CountDistinct), "#6e7781", "M-5 4h10l-5-9z"),
];

pub fn draw(outcomes: &[Outcome], rows: &str, machine: &str) -> String {
    let outcomes: Vec<_> = outcomes.iter().collect();
    let ratios =
        || outcomes.iter().flat_map(|outcome| MARKS.iter().filter_map(|(who, ..)| outcome.ratio(*who)));
    let least = ratios().fold(0.5, f64::min).log2().floor();
    let most = ratios().fold(2.0, f64::max).log2().ceil();
    let x = |ratio: f64| LEFT + (ratio.log2() - least) / (most - least) * (RIGHT - LEFT);
    let mean_y = TOP + 14.0;
    let y = |place: usize| mean_y + PITCH * (place as f64 + 1.5);
    let bottom = y(outcomes.len()) - PITCH / 2.0;

    let title = format!("{} dashboard queries over {rows} rows, on one core", outcomes.len());
    let mut elements = vec![
        text(16.0, 26.0, r#"font-size="16" font-weight="bold""#, &title),
        text(16.0, 46.0, MUTED, &format!("Time as a multiple of count(*), so left is faster. {machine}.")),
        text(16.0, mean_y + 4.0, r#"font-weight="bold""#, "geometric mean"),
    ];
    for ratio in (least as i32..=most as i32).map(|power| 2_f64.powi(power)) {
        let (label, colour) =
            if ratio == 1.0 { ("count(*)".to_owned(), "#1f2328") } else { (format!("{ratio}×"), "#d8dee4") };
        elements.push(format!(r#"<path d="M{:.1} {TOP}V{bottom}" stroke="{colour}"/>"#, x(ratio)));
        elements.push(text(x(ratio), TOP - 6.0, &format!(r#"text-anchor="middle" {MUTED}"#), &label));
    }
    for (place, outcome) in outcomes.iter().enumerate() {
        elements.push(text(16.0, y(place) + 4.0, r#"text-anchor="start""#, &outcome.query.name));
        elements.push(format!(r##"<path d="M{LEFT} {}H{RIGHT}" stroke="#eaeef2"/>"##, y(place)));
    }
    let drawn = MARKS.iter().filter(|(who, ..)| outcomes.iter().any(|outcome| outcome.ratio(*who).is_some()));
    for (place, &(who, colour, shape)) in drawn.enumerate() {
        let mark = |x: f64, y: f64| {
            format!(r#"<path transform="translate({x:.1} {y})" d="{shape}" fill="{colour}"/>"#)
        };
        let mean = mean_ratio(&outcomes, who);
        let figure =
            mean.map(|mean| format!(": {mean:.0$}×", if mean < 2.0 { 2 } else { 1 })).unwrap_or_default();
        let legend_x = 22.0 + 180.0 * place as f64;
        let legend = format!("{}{figure}", who.map_or("hll_accel", Rival::name));
        elements
            .extend([mark(legend_x, 68.0), text(legend_x + 12.0, 72.0, r#"font-weight="bold""#, &legend)]);
        elements.extend(mean.map(|mean| mark(x(mean), mean_y)));
        let each = outcomes.iter().enumerate();
        elements.extend(each.filter_map(|(place, outcome)| Some(mark(x(outcome.ratio(who)?), y(place)))));
    }
    let height = bottom + 12.0;
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#1f2328">
<title>{title}</title>
<rect width="100%" height="100%" fill="white"/>
{}
</svg>
"##,
        elements.join("\n")
    )
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    let content = content.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.1}" y="{y}" {attributes}>{content}</text>"#)
}
