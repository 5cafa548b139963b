// Express and Fastify cannot load under --disallow-code-generation-from-strings, so this refuses
// the library's generated code alone, in the way that the flag does. The matrix tries the real flag.
globalThis.Function = new Proxy(Function, {
  construct(target, args: string[]) {
    if (args.at(-1)?.includes('// nestjs-activator')) {
      throw new EvalError('Code generation from strings disallowed for this context');
    }
    return new target(...args);
  },
});
