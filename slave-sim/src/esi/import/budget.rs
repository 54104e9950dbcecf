//! Limits on what a few lines can make us read: a module in every slot, or file after file.

use super::source::{Error, MAX_MIB, Source};
use super::xml::{MAX_ELEMENTS, Node};

const MAX_FILES: usize = 1024;

/// What has been read for one device, or for one file's references.
#[derive(Default)]
pub(super) struct Budget {
    files: usize,
    bytes: usize,
    elements: usize,
}

impl Budget {
    /// [`Node::whole`], counted.
    pub fn whole(&mut self, outline: &Node) -> Result<Node, Error> {
        let node = outline.whole()?;
        self.spend(outline, node.size(), node.elements()).map(|()| node)
    }

    /// The file that the text of `naming` names, as [`Node::parse`] gives it.
    pub fn read(&mut self, naming: &Node, keep: fn(usize, &str) -> bool) -> Result<Node, Error> {
        self.files += 1;
        if self.files > MAX_FILES {
            return Err(naming.error(format!("more than {MAX_FILES} other files are named")));
        }
        let node = Node::parse(Source::read(&naming.source.neighbour(&naming.text))?, keep)?;
        self.spend(naming, node.source.text.len(), node.elements()).map(|()| node)
    }

    fn spend(&mut self, blamed: &Node, bytes: usize, elements: usize) -> Result<(), Error> {
        self.bytes += bytes;
        self.elements += elements;
        if self.bytes > MAX_MIB << 20 || self.elements > MAX_ELEMENTS {
            return Err(blamed.error(format!(
                "the modules and files of a device take more than {MAX_MIB} MiB or \
                 {MAX_ELEMENTS} elements together"
            )));
        }
        Ok(())
    }
}
