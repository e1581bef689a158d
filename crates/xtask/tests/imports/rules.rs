//! The rules. Each returns a message for every fault that it finds in a crate.

use std::collections::BTreeMap;

use crate::circles::components;
use crate::parse::Crate;
use crate::resolve::imports;

pub(crate) fn file_circles(krate: &Crate) -> Vec<String> {
    circles(krate, "files", |file| file)
}

/// The root's file counts as one more module, since a circle may pass through an item in it.
pub(crate) fn module_circles(krate: &Crate) -> Vec<String> {
    let owners = top_level_modules(krate);
    circles(krate, "modules", |file| owners[file])
}

/// Every top-level module must be one of `layers`, and import no later one, nor the root's own items.
pub(crate) fn layer_faults(krate: &Crate, layers: &[&str]) -> Vec<String> {
    let mut faults = Vec::new();
    for (path, module) in &krate.modules {
        if let [name] = &path[..]
            && !layers.contains(&name.as_str())
        {
            faults.push(format!("`{name}` ({}) is not a layer; move it into one", module.file));
        }
    }
    let (owners, root) = (top_level_modules(krate), &krate.modules[&Vec::new()].file);
    let rank = |file: &str| {
        layers.iter().copied().chain([root.as_str()]).position(|layer| layer == owners[file])
    };
    for ((from, to), path) in imports(krate) {
        if rank(&from).zip(rank(&to)).is_some_and(|(from, to)| from < to) {
            faults.push(format!("{from} imports {to} (`{path}`), which is in a later layer"));
        }
    }
    faults
}

/// The circles between groups of files.
fn circles<'a>(krate: &'a Crate, plural: &str, group: impl Fn(&'a str) -> &'a str) -> Vec<String> {
    let groups: BTreeMap<_, _> =
        krate.modules.values().map(|module| (&module.file, group(&module.file))).collect();
    let mut examples = BTreeMap::new();
    for ((from, to), path) in imports(krate) {
        if groups[&from] != groups[&to] {
            let example = format!("\n    {from} imports {to} (`{path}`)");
            examples.entry((groups[&from], groups[&to])).or_insert(example);
        }
    }
    let mut faults = Vec::new();
    for component in components(&examples.keys().copied().collect()) {
        let names = component.nodes.join(", ");
        let steps: String = component.circle.iter().map(|edge| examples[edge].as_str()).collect();
        faults.push(format!("the {plural} {names} import each other. The shortest circle:{steps}"));
    }
    faults
}

/// The name of each file's top-level module. The root's file stands for itself.
fn top_level_modules(krate: &Crate) -> BTreeMap<&str, &str> {
    let mut owners = BTreeMap::new();
    for (path, module) in &krate.modules {
        owners.entry(module.file.as_str()).or_insert(path.first().unwrap_or(&module.file).as_str());
    }
    owners
}
