let serial = 0;

/**
 * Runs generated code, with the entries of `scope` as its variables. V8 optimizes each function for
 * the types that it has seen, so code that all classes share stays several times slower than a
 * hand-written `new`, while one small function per class matches it.
 *
 * `body` must hold positions only: classes, keys and values go through `scope`. The result is
 * undefined under `--disallow-code-generation-from-strings`.
 */
export function compile<T>(scope: Record<string, unknown>, body: string): T | undefined {
  // V8 would treat equal texts as one function, so each gets a number.
  const text = `'use strict'; // nestjs-activator ${serial++}\n${body}`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    const outer = new Function(...Object.keys(scope), text) as (...args: unknown[]) => T;
    return outer(...Object.values(scope));
  } catch (error) {
    if ((error as Error).name === 'EvalError') return undefined;
    throw error;
  }
}

/** `series('slot', 2)` is `['slot0', 'slot1']`. */
export function series(prefix: string, length: number): string[] {
  return Array.from({ length }, (_, index) => prefix + index);
}
