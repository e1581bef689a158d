//! Tables and plots.

use std::fs;

use reshuffle_cli::plot::{self, Axis, Line, Panel};

use crate::common::{Result, checkout};
use crate::measure::Curve;

/// Prints a Markdown table. Cells are separated by ` | `.
pub(crate) fn table(header: &str, rows: impl IntoIterator<Item = String>) {
    println!("| {header} |\n|{}", "---|".repeat(header.split(" | ").count()));
    rows.into_iter().for_each(|row| println!("| {row} |"));
    println!();
}

pub(crate) fn cells(cells: impl IntoIterator<Item = impl ToString>) -> String {
    cells.into_iter().map(|cell| cell.to_string()).collect::<Vec<_>>().join(" | ")
}

/// A row for each curve: its name, its last value and its exponent.
pub(crate) fn rates<'a>(names: &'a [&str], curves: &'a [Curve]) -> impl Iterator<Item = String> {
    names
        .iter()
        .zip(curves)
        .map(|(name, curve)| format!("{name} | {:.1e} | {:.2}", curve.last(), curve.exponent()))
}

pub(crate) fn linear(name: &str) -> Axis<'_> {
    Axis { name, log: false }
}

pub(crate) fn log(name: &str) -> Axis<'_> {
    Axis { name, log: true }
}

pub(crate) fn panel<'a>(x: Axis<'a>, y: Axis<'a>, curves: &[Curve]) -> Panel<'a> {
    let line = |curve: &Curve| Line { points: curve.0.clone(), ..Line::default() };
    Panel { x, y, lines: curves.iter().map(line).collect(), mark: None }
}

/// Writes `docs/plots/FILE.svg`.
pub(crate) fn draw(file: &str, title: &str, names: &[&str], panels: &[Panel<'_>]) -> Result {
    let names: Vec<String> = names.iter().map(|&name| name.into()).collect();
    let (folder, mut svg) = (checkout("docs/plots"), Vec::new());
    plot::draw(&mut svg, title, &names, panels)?;
    fs::create_dir_all(&folder)?;
    Ok(fs::write(folder.join(format!("{file}.svg")), svg)?)
}
