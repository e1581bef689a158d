//! A partition of the features.

#[derive(Debug)]
pub(crate) struct Groups {
    /// The features, group after group, and where each group starts.
    members: Vec<u32>,
    starts: Vec<usize>,
    labels: Vec<u32>,
}

impl Groups {
    /// Features with equal labels form a group.
    pub(crate) fn new(labels: &[u32]) -> Self {
        let mut members: Vec<u32> = (0..labels.len() as u32).collect();
        members.sort_by_key(|&feature| labels[feature as usize]);
        let mut starts = vec![0];
        for group in members.chunk_by(|&a, &b| labels[a as usize] == labels[b as usize]) {
            starts.push(starts[starts.len() - 1] + group.len());
        }
        Self { members, starts, labels: labels.to_vec() }
    }

    pub(crate) fn label(&self, feature: u32) -> u32 {
        self.labels[feature as usize]
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn get(&self, group: usize) -> &[u32] {
        &self.members[self.starts[group]..self.starts[group + 1]]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.len()).map(|group| self.get(group))
    }
}
