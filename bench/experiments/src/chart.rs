//! Line charts as SVG: a grid of panels above one legend.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::combinators::BindKeyPoints;
use plotters::coord::types::RangedCoordi32;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
pub use plotters::style::RGBColor;

use crate::Spread;

// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const SKY: RGBColor = RGBColor(86, 180, 233);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const ORANGE: RGBColor = RGBColor(230, 159, 0);
pub const RED: RGBColor = RGBColor(213, 94, 0);
pub const PURPLE: RGBColor = RGBColor(204, 121, 167);
pub const GREY: RGBColor = RGBColor(110, 110, 110);

const FONT: &str = "sans-serif";
const WIDTH: u32 = 900;
const PANEL_HEIGHT: u32 = 340;
const LEGEND_ROW_HEIGHT: u32 = 22;
/// Plotters takes chosen ticks on an integer axis only, so `x` is drawn in thousandths.
const X_SCALE: f64 = 1000.0;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// A line through the medians, in a band from the minima to the maxima.
pub struct Series {
    pub name: String,
    pub colour: RGBColor,
    pub dashed: bool,
    pub points: Vec<(f64, Spread)>,
}

pub struct Panel {
    pub title: String,
    pub x_title: &'static str,
    /// The whole numbers that get a tick, and so the extent of the axis.
    pub x_ticks: Vec<i32>,
    pub x_label: fn(i32) -> String,
    pub y_title: &'static str,
    pub y_label: fn(f64) -> String,
    /// A series that leaves this range is cut off, and its last value is written at the edge.
    pub y_range: Range<f64>,
    pub series: Vec<Series>,
}

/// Draws the panels two to a row. The legend is that of the first.
pub fn draw(path: &Path, panels: &[Panel]) -> Result<()> {
    let rows = panels.len().div_ceil(2);
    let panels_height = PANEL_HEIGHT * rows as u32;
    let legend_height = LEGEND_ROW_HEIGHT * panels[0].series.len().div_ceil(2) as u32 + 10;
    let picture = SVGBackend::new(path, (WIDTH, panels_height + legend_height)).into_drawing_area();
    picture.fill(&WHITE)?;
    let (grid, legend) = picture.split_vertically(panels_height);
    for (area, panel) in grid.split_evenly((rows, 2)).iter().zip(panels) {
        draw_panel(area, panel)?;
    }
    draw_legend(&legend, &panels[0].series)?;
    Ok(picture.present()?)
}

fn draw_panel(area: &Area<'_>, panel: &Panel) -> Result<()> {
    let scale = |x: f64| (x * X_SCALE).round() as i32;
    let ticks: Vec<i32> = panel.x_ticks.iter().map(|&tick| scale(tick.into())).collect();
    let x_axis = RangedCoordi32::from(ticks[0]..ticks[ticks.len() - 1]).with_key_points(ticks);
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 19))
        .margin(10)
        .margin_right(24)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d(x_axis, panel.y_range.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 16))
        .x_desc(panel.x_title)
        .y_desc(panel.y_title)
        .x_label_formatter(&|&x| (panel.x_label)(x / X_SCALE as i32))
        .y_labels(9)
        .y_label_formatter(&|&y| (panel.y_label)(y))
        .draw()?;

    let top = panel.y_range.end;
    let mut notes = 0;
    for series in &panel.series {
        let shown = series.points.iter().position(|(_, y)| y.min > top).map_or(usize::MAX, |at| at + 1);
        let line = |pick: fn(&Spread) -> f64| -> Vec<(i32, f64)> {
            series.points.iter().take(shown).map(|(x, y)| (scale(*x), pick(y))).collect()
        };
        let band: Vec<_> = line(|y| y.max).into_iter().chain(line(|y| y.min).into_iter().rev()).collect();
        chart.draw_series([Polygon::new(band, series.colour.mix(0.18))])?;
        let medians = line(|y| y.median);
        let style = series.colour.stroke_width(2);
        if series.dashed {
            chart.draw_series(DashedLineSeries::new(medians, 6, 4, style))?;
        } else {
            chart.draw_series(LineSeries::new(medians, style))?;
        }

        if let Some((x, y)) = series.points.last().filter(|(_, y)| y.median > top) {
            let font = (FONT, 16).into_font().color(&series.colour);
            let note = Text::new(format!("rises to {:+.0}", y.median), (-150, 6 + 16 * notes), font);
            chart.draw_series([EmptyElement::at((scale(*x), top)) + note])?;
            notes += 1;
        }
    }
    Ok(())
}

fn draw_legend(area: &Area<'_>, series: &[Series]) -> Result<()> {
    for (cell, series) in area.split_evenly((series.len().div_ceil(2), 2)).iter().zip(series) {
        let line = vec![(66, 10), (94, 10)];
        let style = series.colour.stroke_width(2);
        if series.dashed {
            cell.draw(&DashedPathElement::new(line, 6, 4, style))?;
        } else {
            cell.draw(&PathElement::new(line, style))?;
        }
        cell.draw(&Text::new(series.name.as_str(), (102, 4), (FONT, 17)))?;
    }
    Ok(())
}
