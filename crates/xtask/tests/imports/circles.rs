//! The circles of a directed graph.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

pub(crate) type Edge<'a> = (&'a str, &'a str);

/// A largest set of nodes that all reach each other.
pub(crate) struct Component<'a> {
    pub(crate) nodes: Vec<&'a str>,
    /// The edges of its shortest circle, in order.
    pub(crate) circle: Vec<Edge<'a>>,
}

/// Every component that has a circle.
pub(crate) fn components<'a>(edges: &BTreeSet<Edge<'a>>) -> Vec<Component<'a>> {
    let starts: BTreeSet<_> = edges.iter().map(|edge| edge.0).collect();
    let routes: BTreeMap<_, _> =
        starts.iter().map(|&start| (start, shortest_routes(edges, start))).collect();
    let reaches = |from, to| routes[from].contains_key(to);
    let sets: BTreeSet<Vec<_>> = starts
        .iter()
        .map(|&a| starts.iter().copied().filter(|&b| reaches(a, b) && reaches(b, a)).collect())
        .collect();
    let component = |nodes: Vec<&'a str>| {
        let circles = nodes.iter().map(|node| &routes[node][node]);
        let circle = circles.min_by_key(|circle| circle.len())?.clone();
        Some(Component { nodes, circle })
    };
    sets.into_iter().filter_map(component).collect()
}

/// A route of at least one edge to each node that `start` reaches, by breadth-first search.
fn shortest_routes<'a>(
    edges: &BTreeSet<Edge<'a>>,
    start: &'a str,
) -> BTreeMap<&'a str, Vec<Edge<'a>>> {
    let mut routes = BTreeMap::new();
    let mut queue = VecDeque::from([(start, Vec::new())]);
    while let Some((node, route)) = queue.pop_front() {
        for &edge in edges.range((node, "")..).take_while(|edge| edge.0 == node) {
            routes.entry(edge.1).or_insert_with(|| {
                let longer = [&route[..], &[edge]].concat();
                queue.push_back((edge.1, longer.clone()));
                longer
            });
        }
    }
    routes
}
