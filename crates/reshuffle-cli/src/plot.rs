//! Line charts as SVG.

use std::io::{self, Write};

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use crate::table::{one_line, rounded};

const PANEL: (u32, u32) = (500, 400);
const LEGEND_LINE: u32 = 20;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart, less the faint yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

#[derive(Clone, Copy)]
pub struct Axis<'a> {
    pub name: &'a str,
    pub log: bool,
}

#[derive(Default)]
pub struct Line {
    pub points: Vec<(f64, f64)>,
    /// Half the height of a bar at each point, if there are bars.
    pub errors: Vec<f64>,
}

pub struct Panel<'a> {
    pub x: Axis<'a>,
    pub y: Axis<'a>,
    pub lines: Vec<Line>,
    /// Where to draw a vertical rule.
    pub mark: Option<f64>,
}

/// Panels side by side. Line `i` of each is called `names[i]`.
pub fn draw(
    out: &mut dyn Write,
    title: &str,
    names: &[String],
    panels: &[Panel<'_>],
) -> io::Result<()> {
    let mut svg = String::new();
    render(&mut svg, title, names, panels).map_err(|error| io::Error::other(error.to_string()))?;
    out.write_all(svg.as_bytes())
}

type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

fn render(svg: &mut String, title: &str, names: &[String], panels: &[Panel<'_>]) -> Drawn {
    let columns = 2 * panels.len();
    let legend_height = names.len().div_ceil(columns) as u32 * LEGEND_LINE + 10;
    let size = (PANEL.0 * panels.len() as u32, PANEL.1 + legend_height);
    let root = SVGBackend::with_string(svg, size).into_drawing_area();
    root.fill(&WHITE)?;
    let (charts, legend) = root.split_vertically(PANEL.1);
    let charts = charts.margin(8, 0, 0, 0).titled(&one_line(title), (FONT, 20))?;
    for (area, panel) in charts.split_evenly((1, panels.len())).iter().zip(panels) {
        draw_panel(area, panel)?;
    }
    for (index, name) in names.iter().enumerate() {
        let x = 30 + (index % columns) as i32 * (PANEL.0 as i32 / 2 - 10);
        let y = 10 + (index / columns) as i32 * LEGEND_LINE as i32;
        let sample = [(x, y), (x + 26, y)];
        match stroke(index) {
            (style, None) => legend.draw(&PathElement::new(sample, style))?,
            (style, Some(dash)) => legend.draw(&DashedPathElement::new(sample, dash, 3, style))?,
        }
        legend.draw(&Text::new(one_line(name), (x + 32, y - 5), (FONT, 15)))?;
    }
    root.present()
}

/// When the colours run out they come round again, in dashes.
fn stroke(line: usize) -> (ShapeStyle, Option<u32>) {
    let dash = [None, Some(7), Some(2)][line / COLOURS.len() % 3];
    (COLOURS[line % COLOURS.len()].stroke_width(2), dash)
}

fn draw_panel(area: &Area<'_>, panel: &Panel<'_>) -> Drawn {
    let place = |(x, y): (f64, f64)| Some((panel.x.place(x)?, panel.y.place(y)?));
    let bars = |line: &Line| -> Vec<[(f64, f64); 2]> {
        let bar = |(&(x, y), error)| Some([place((x, y - error))?, place((x, y + error))?]);
        line.points.iter().zip(&line.errors).filter_map(bar).collect()
    };
    let path = |line: &Line| -> Vec<_> { line.points.iter().copied().filter_map(place).collect() };
    let everything: Vec<_> =
        panel.lines.iter().flat_map(|line| [path(line), bars(line).concat()].concat()).collect();

    // A linear x axis is a cost, which starts from 0.
    let origin = (!panel.x.log).then_some(0.0);
    let mut chart = ChartBuilder::on(area)
        .margin(14)
        .margin_right(24)
        .x_label_area_size(42)
        .y_label_area_size(72)
        .build_cartesian_2d(
            panel.x.range(everything.iter().map(|point| point.0).chain(origin)),
            panel.y.range(everything.iter().map(|point| point.1)),
        )?;
    let (x_range, y_range) = (chart.x_range(), chart.y_range());
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(RGBColor(225, 225, 225))
        .label_style((FONT, 14))
        .x_desc(panel.x.name)
        .y_desc(panel.y.name)
        .x_labels(panel.x.ticks(&x_range))
        .y_labels(panel.y.ticks(&y_range))
        .x_label_formatter(&|&x| panel.x.label(x))
        .y_label_formatter(&|&y| panel.y.label(y))
        .draw()?;

    if let Some(x) = panel.mark.and_then(|x| panel.x.place(x)) {
        let rule = [(x, y_range.start), (x, y_range.end)];
        chart.draw_series(DashedLineSeries::new(rule, 4, 4, RGBColor(90, 90, 90).into()))?;
    }
    for (index, line) in panel.lines.iter().enumerate() {
        let (style, dash) = stroke(index);
        match dash {
            None => chart.draw_series(LineSeries::new(path(line), style))?,
            Some(dash) => chart.draw_series(DashedLineSeries::new(path(line), dash, 3, style))?,
        };
        let thin = style.stroke_width(1);
        chart.draw_series(bars(line).into_iter().map(|bar| PathElement::new(bar, thin)))?;
        chart.draw_series(path(line).last().map(|&end| Circle::new(end, 3, style.filled())))?;
    }
    Ok(())
}

impl Axis<'_> {
    /// Where a value lies on the axis; `None` if it has no place there.
    fn place(self, value: f64) -> Option<f64> {
        Some(if self.log { value.log10() } else { value }).filter(|place| place.abs() < 1e300)
    }

    fn range(self, places: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
        let span = places.map(|p| (p, p)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = span.unwrap_or((0.0, 1.0));
        if self.log {
            return low.floor()..high.ceil().max(low.floor() + 1.0);
        }
        // The least width is one that labels of six digits can tell apart.
        let pad = (0.04 * (high - low)).max(1e-4 * high.abs());
        let pad = if pad > 1e-300 { pad } else { 1.0 };
        (if low >= 0.0 { (low - pad).max(0.0) } else { low - pad })..high + pad
    }

    /// On a log axis, no more ticks than there are powers of ten.
    fn ticks(self, range: &std::ops::Range<f64>) -> usize {
        if self.log { (range.end - range.start + 1.0).min(9.0) as usize } else { 7 }
    }

    fn label(self, place: f64) -> String {
        if self.log { format!("1e{}", place.round() + 0.0) } else { rounded(place) }
    }
}
