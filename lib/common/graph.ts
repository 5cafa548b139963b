/** The nodes in `start` and all that they lead to, nearest first. */
export function reachable<Node>(
  start: readonly Node[],
  next: (node: Node) => readonly Node[],
): Set<Node> {
  const reached = new Set(start);
  for (const node of reached) {
    for (const it of next(node)) reached.add(it);
  }
  return reached;
}

/**
 * Splits a graph into groups of nodes that all lead to each other. A
 * node that is in no cycle is alone in its group. This is Kosaraju's algorithm, without recursion,
 * as a chain of providers may be longer than the stack is deep.
 */
export function groupCycles<Node>(
  nodes: Iterable<Node>,
  forwards: (node: Node) => readonly Node[],
  backwards: (node: Node) => readonly Node[],
): Node[][] {
  const groups: Node[][] = [];
  const placed = new Set<Node>();
  for (const start of postOrder(nodes, forwards).reverse()) {
    if (placed.has(start)) continue;
    const group = [start];
    groups.push(group);
    placed.add(start);
    for (const node of group) {
      for (const next of backwards(node)) {
        if (placed.has(next)) continue;
        placed.add(next);
        group.push(next);
      }
    }
  }
  return groups;
}

/** Lists the nodes in the order in which a depth-first search finishes with them. */
function postOrder<Node>(nodes: Iterable<Node>, forwards: (node: Node) => readonly Node[]): Node[] {
  const started = new Set<Node>();
  const finished = new Set<Node>();
  const stack = [...nodes];
  while (stack.length > 0) {
    const node = stack[stack.length - 1];
    if (started.has(node)) {
      finished.add(node);
      stack.pop();
      continue;
    }
    started.add(node);
    for (const next of forwards(node)) {
      if (!started.has(next)) stack.push(next);
    }
  }
  return [...finished];
}
