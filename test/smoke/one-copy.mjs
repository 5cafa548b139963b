// A CommonJS package inside an ESM application must get the same classes as the application.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { Activator } from 'nestjs-activator';

assert.equal(createRequire(import.meta.url)('nestjs-activator').Activator, Activator);
console.log('one copy');
