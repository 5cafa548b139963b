import { compile, series } from '../common/compile.js';

type Copier = (target: object, source: object) => void;

/** Keys that the target has from its prototype stay as they are: methods, getters, `__proto__`. */
const copyFields: Copier = (target, source) => {
  for (const [key, value] of Object.entries(source))
    if (!(key in target)) Reflect.set(target, key, value);
};

/** `copyFields` for one package class, with a store of its own for each of the first keys. */
export function generateCopier(): Copier {
  const store = 'if (!(key in target)) target[key] = source[key]; break;';
  const cases = series('case ', 8).map((label) => `${label}: ${store}`);
  const copier = compile<Copier>(
    {},
    `return (target, source) => {
      let position = 0;
      for (const key in source) {
        if (!Object.prototype.hasOwnProperty.call(source, key)) continue;
        switch (position++) { ${cases.join('\n')} default: ${store} }
      }
    };`,
  );
  return copier ?? copyFields;
}
