import { Module } from '@nestjs/common';
import { Module as ModuleRecord } from '@nestjs/core/injector/module.js';
import { DependenciesScanner } from '@nestjs/core/scanner.js';
import type { Class } from '../../../common/objects.js';
import { explorers } from '../explorer.js';
import { wrapOnce } from '../wrap.js';

// For Nest 10, and for 11 and 12 before about 11.2.8 and 12.4, which look for no pipes on a `useClass`.

let isScannedByNest: boolean | undefined;

/** Makes sure that a class which is listed as a `useClass` brings its explorer. */
export function scanUseClass(): void {
  isScannedByNest ??= tryScanner();
  if (isScannedByNest) return;
  wrapOnce<{ addInjectable(type: Class, subtype: 'pipe'): unknown }>(
    ModuleRecord.prototype,
    'addProvider',
    (original) =>
      function (provider: { useClass?: object } | undefined, ...rest: unknown[]) {
        const token = original.call(this, provider, ...rest);
        const explorer = provider?.useClass && explorers.get(provider.useClass);
        if (explorer) this.addInjectable(explorer.type, 'pipe');
        return token;
      },
  );
}

/** Has Nest's scanner read a module with one `useClass`, and tells whether it looked at that class. */
function tryScanner(): boolean {
  class Listed {}
  class Sample {}
  Module({ providers: [{ provide: 'listed', useClass: Listed }] })(Sample);
  const scanned: unknown[] = [];
  const scanner = Object.assign(Object.create(DependenciesScanner.prototype) as object, {
    container: { getDynamicMetadataByToken: () => [] },
    insertProvider: () => undefined,
    reflectDynamicMetadata: (type: unknown) => scanned.push(type),
  }) as unknown as DependenciesScanner;
  try {
    scanner.reflectProviders(Sample, 'sample');
  } catch {
    // The old scanners are known to get through this, so it is a newer one.
    return true;
  }
  return scanned.includes(Listed);
}
