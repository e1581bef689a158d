//! Follows each path to the file that defines its item.

use std::collections::BTreeMap;

use crate::parse::{Crate, Kind, Segments};

/// For each importing file and imported file, one path that joins them.
pub(crate) type Imports = BTreeMap<(String, String), String>;

/// What a name stands for. It may stand for both at once, and for neither if it is another crate's.
enum Target {
    Module(Segments),
    ItemIn(Segments),
}

/// Naming a module imports nothing until a path goes through it. A glob imports the module's file,
/// and through that file all that it re-exports.
pub(crate) fn imports(krate: &Crate) -> Imports {
    let mut resolver = Resolver { krate, open: Vec::new() };
    let mut imports = Imports::new();
    for (scope, module) in &krate.modules {
        let uses = module.bindings.iter().filter_map(|binding| match &binding.kind {
            Kind::Use { path, .. } => Some((path, false)),
            Kind::Glob(path) => Some((path, true)),
            Kind::Item(_) | Kind::Module(_) => None,
        });
        for (path, glob) in uses.chain(module.mentions.iter().map(|path| (path, false))) {
            for target in resolver.resolve(scope, path) {
                let file = match target {
                    Target::Module(_) if !glob => continue,
                    Target::Module(home) | Target::ItemIn(home) => &krate.modules[&home].file,
                };
                if *file != module.file {
                    let files = (module.file.clone(), file.clone());
                    imports.entry(files).or_insert_with(|| path.join("::"));
                }
            }
        }
    }
    imports
}

struct Resolver<'a> {
    krate: &'a Crate,
    /// The look-ups under way, since `use a::a` and mutual globs lead back to themselves.
    open: Vec<(Segments, String)>,
}

impl Resolver<'_> {
    fn resolve(&mut self, scope: &[String], path: &[String]) -> Vec<Target> {
        let mut targets = vec![Target::Module(scope.to_vec())];
        for (at, name) in path.iter().enumerate() {
            // The rest of a path after an item is a variant or an associated item.
            let Some(module) = module_among(&targets) else { break };
            targets = match name.as_str() {
                "crate" => vec![Target::Module(Vec::new())],
                "self" => vec![Target::Module(module)],
                "super" => vec![Target::Module(module[..module.len().saturating_sub(1)].to_vec())],
                _ => match self.look_up(&module, name, scope) {
                    Some(targets) => targets,
                    None if at == 0 => Vec::new(),
                    // The code compiles, so one of the module's macros defines the name.
                    None => vec![Target::ItemIn(module)],
                },
            };
        }
        targets
    }

    /// What `name` means in `module`, as seen from `viewer`. Returns none if it is not bound there.
    fn look_up(&mut self, module: &[String], name: &str, viewer: &[String]) -> Option<Vec<Target>> {
        let key = (module.to_vec(), name.to_owned());
        let again = self.open.contains(&key);
        self.open.push(key);
        let bindings = self.krate.modules[module].bindings.iter();
        let (mut found, mut globs) = (None::<Vec<Target>>, Vec::new());
        for binding in bindings.filter(|binding| !binding.private || viewer.starts_with(module)) {
            let targets = match &binding.kind {
                Kind::Item(own) if own == name => vec![Target::ItemIn(module.to_vec())],
                Kind::Module(own) if own == name => {
                    vec![Target::Module([module, &[name.to_owned()]].concat())]
                }
                Kind::Use { name: own, path } if own == name && !again => {
                    self.resolve(module, path)
                }
                Kind::Glob(path) if !again => {
                    globs.push(path);
                    continue;
                }
                _ => continue,
            };
            found.get_or_insert_default().extend(targets);
        }
        let found = found.or_else(|| self.look_in_globs(module, &globs, name));
        self.open.pop();
        found
    }

    fn look_in_globs(
        &mut self,
        module: &[String],
        globs: &[&Segments],
        name: &str,
    ) -> Option<Vec<Target>> {
        globs.iter().find_map(|path| {
            let source = module_among(&self.resolve(module, path))?;
            self.look_up(&source, name, module)
        })
    }
}

fn module_among(targets: &[Target]) -> Option<Segments> {
    targets.iter().find_map(|target| match target {
        Target::Module(path) => Some(path.clone()),
        Target::ItemIn(_) => None,
    })
}
