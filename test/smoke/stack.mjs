// The package is one file, and a stack trace must still say where in it an error arose.
import assert from 'node:assert/strict';
import { ActivatorModule, Factory } from 'nestjs-activator';

assert.throws(() => Factory(undefined), {
  stack: /at assertClass .*\n.*at defineForClass .*\n.*at Factory /,
});
assert.equal(ActivatorModule.name, 'ActivatorModule');
console.log('named frames');
