//! Reads a crate into modules, each with the names that it binds and the paths that it mentions.

use std::collections::BTreeMap;

use proc_macro2::{TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Attribute, Ident, ImplItem, Item, Meta, Token, UseTree, Visibility};

/// The text of each file, by its path within `src/`.
pub(crate) type Sources = BTreeMap<String, String>;

/// The parts of a path: `a::b` is `["a", "b"]`.
pub(crate) type Segments = Vec<String>;

#[derive(Default)]
pub(crate) struct Crate {
    /// By their paths from the root, whose own path is empty.
    pub(crate) modules: BTreeMap<Segments, Module>,
}

#[derive(Default)]
pub(crate) struct Module {
    pub(crate) file: String,
    pub(crate) bindings: Vec<Binding>,
    /// The paths in its code, other than those of `use`.
    pub(crate) mentions: Vec<Segments>,
}

pub(crate) struct Binding {
    pub(crate) private: bool,
    pub(crate) kind: Kind,
}

pub(crate) enum Kind {
    Item(String),
    Module(String),
    Use { name: String, path: Segments },
    Glob(Segments),
}

impl Crate {
    /// Reads `root` and every module that it declares, leaving out tests.
    pub(crate) fn parse(sources: &Sources, root: &str) -> Self {
        let mut krate = Self::default();
        let folder = &root[..root.rfind('/').map_or(0, |slash| slash + 1)];
        krate.add_file(sources, &[], root, folder);
        krate
    }

    /// `folder` holds the files of the module's children.
    fn add_file(&mut self, sources: &Sources, path: &[String], file: &str, folder: &str) {
        let syntax =
            syn::parse_file(&sources[file]).unwrap_or_else(|error| panic!("{file}: {error}"));
        let items = if only_in_tests(&syntax.attrs) { &[] } else { &syntax.items[..] };
        self.add_module(sources, path, file, folder, items);
    }

    fn add_module(
        &mut self,
        sources: &Sources,
        path: &[String],
        file: &str,
        folder: &str,
        items: &[Item],
    ) {
        let module = self.modules.entry(path.to_vec()).or_default();
        module.file = file.into();
        let mut children = Vec::new();
        for item in items.iter().filter(|item| !only_in_tests(header(item).0)) {
            if let (_, Some((visibility, name))) = header(item) {
                let kind = if matches!(item, Item::Mod(_)) { Kind::Module } else { Kind::Item };
                module.bind(visibility, kind(name.to_string()));
            }
            match item {
                Item::Mod(child) => children.push(child),
                _ => module.visit_item(item),
            }
        }
        for child in children {
            let name = child.ident.to_string();
            let stem = format!("{folder}{}", name.trim_start_matches("r#"));
            let (path, folder) = ([path, &[name]].concat(), format!("{stem}/"));
            if let Some((_, items)) = &child.content {
                self.add_module(sources, &path, file, &folder, items);
                continue;
            }
            let places = [format!("{stem}.rs"), format!("{stem}/mod.rs")];
            let Some(found) = places.iter().find(|place| sources.contains_key(*place)) else {
                panic!("{file} declares a module that is in neither of {places:?}");
            };
            self.add_file(sources, &path, found, &folder);
        }
    }
}

impl Module {
    fn bind(&mut self, visibility: &Visibility, kind: Kind) {
        self.bindings.push(Binding { private: matches!(visibility, Visibility::Inherited), kind });
    }

    fn bind_tree(&mut self, visibility: &Visibility, prefix: &[String], tree: &UseTree) {
        let extend = |last: &Ident| {
            if last == "self" && !prefix.is_empty() {
                prefix.to_vec()
            } else {
                [prefix, &[last.to_string()]].concat()
            }
        };
        match tree {
            UseTree::Path(path) => self.bind_tree(visibility, &extend(&path.ident), &path.tree),
            UseTree::Group(group) => {
                group.items.iter().for_each(|tree| self.bind_tree(visibility, prefix, tree));
            }
            UseTree::Glob(_) => self.bind(visibility, Kind::Glob(prefix.to_vec())),
            UseTree::Name(leaf) => {
                let path = extend(&leaf.ident);
                self.bind(visibility, Kind::Use { name: path[path.len() - 1].clone(), path });
            }
            UseTree::Rename(leaf) => {
                let (name, path) = (leaf.rename.to_string(), extend(&leaf.ident));
                self.bind(visibility, Kind::Use { name, path });
            }
        }
    }

    /// A lone name is a local, or is defined here, or has a `use` that counts already.
    fn mention(&mut self, path: Segments) {
        if path.len() > 1 {
            self.mentions.push(path);
        }
    }

    /// Finds the paths in a macro or an attribute, whose tokens have no fixed grammar.
    fn scan(&mut self, tokens: TokenStream, prefix: &[String]) {
        let (mut path, mut colons) = (Vec::new(), 0);
        for token in tokens {
            if matches!(&token, TokenTree::Punct(punct) if punct.as_char() == ':') {
                colons += 1;
                continue;
            }
            if std::mem::take(&mut colons) != 2 {
                self.mention(std::mem::take(&mut path));
            }
            match token {
                TokenTree::Ident(name) if path.is_empty() => {
                    path = [prefix, &[name.to_string()]].concat();
                }
                TokenTree::Ident(name) => path.push(name.to_string()),
                // After `a::`, a group is the braces of a `use`.
                TokenTree::Group(group) => self.scan(group.stream(), &std::mem::take(&mut path)),
                _ => self.mention(std::mem::take(&mut path)),
            }
        }
        self.mention(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        if !only_in_tests(header(item).0) {
            visit::visit_item(self, item);
        }
    }

    fn visit_impl_item(&mut self, item: &ImplItem) {
        let attributes = match item {
            ImplItem::Const(item) => &item.attrs[..],
            ImplItem::Fn(item) => &item.attrs,
            _ => &[],
        };
        if !only_in_tests(attributes) {
            visit::visit_impl_item(self, item);
        }
    }

    /// A `use` inside a function counts as its module's.
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        if item.leading_colon.is_none() {
            self.bind_tree(&item.vis, &[], &item.tree);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.leading_colon.is_none() {
            self.mention(path.segments.iter().map(|part| part.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.scan(call.tokens.clone(), &[]);
    }

    fn visit_meta_list(&mut self, list: &syn::MetaList) {
        self.scan(list.tokens.clone(), &[]);
    }
}

/// An item's attributes, and the name that it defines, if any.
fn header(item: &Item) -> (&[Attribute], Option<(&Visibility, &Ident)>) {
    match item {
        Item::Const(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Enum(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Fn(item) => (&item.attrs, Some((&item.vis, &item.sig.ident))),
        Item::Mod(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Static(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Struct(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Trait(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Type(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Union(item) => (&item.attrs, Some((&item.vis, &item.ident))),
        Item::Macro(item) => {
            (&item.attrs, item.ident.as_ref().map(|name| (&Visibility::Inherited, name)))
        }
        Item::Impl(item) => (&item.attrs, None),
        Item::Use(item) => (&item.attrs, None),
        _ => (&[], None),
    }
}

fn only_in_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| needs_test(&attribute.meta))
}

/// Whether this is `test`, or a `cfg` or an `all` that cannot hold without it.
fn needs_test(meta: &Meta) -> bool {
    match meta {
        Meta::Path(path) => path.is_ident("test"),
        Meta::List(list) if list.path.is_ident("cfg") || list.path.is_ident("all") => list
            .parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated)
            .is_ok_and(|parts| parts.iter().any(needs_test)),
        _ => false,
    }
}
