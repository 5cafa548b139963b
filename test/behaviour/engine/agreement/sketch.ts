/** Spells out an object graph. Objects are numbered as they are met, so sharing shows. */
export function sketch(roots: unknown[]) {
  const numbers = new Map<unknown, number>();
  const visit = (value: any): string => {
    if (!value) return String(value);
    if (numbers.has(value)) return `#${numbers.get(value)}`;
    numbers.set(value, numbers.size);
    const { label = 'UNCONSTRUCTED', args = [], ...properties } = value;
    const parts = Object.keys(properties)
      .sort()
      .map((key) => `${key}=${visit(properties[key])}`);
    return `${label}#${numbers.get(value)}(${[...parts, ...args.map(visit)].join(', ')})`;
  };
  return roots.map(visit);
}
