/// A set of positions. It allocates only when the line grows.
#[derive(Debug, Default)]
pub(super) struct Positions {
    order: Vec<usize>,
    is_member: Vec<bool>,
}

impl Positions {
    /// Makes room for one more device.
    pub fn grow(&mut self) {
        self.is_member.push(false);
        self.order.reserve(self.is_member.len() - self.order.len());
    }

    pub fn insert(&mut self, position: usize) {
        if !std::mem::replace(&mut self.is_member[position], true) {
            self.order.push(position);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    pub fn contains(&self, position: usize) -> bool {
        self.is_member[position]
    }

    pub fn pop(&mut self) -> Option<usize> {
        let position = self.order.pop()?;
        self.is_member[position] = false;
        Some(position)
    }

    /// Makes [`Self::pop`] give the positions in wire order.
    pub fn sort(&mut self) {
        self.order.sort_unstable_by(|a, b| b.cmp(a));
    }
}

impl Extend<usize> for Positions {
    fn extend<I: IntoIterator<Item = usize>>(&mut self, positions: I) {
        positions.into_iter().for_each(|position| self.insert(position));
    }
}
