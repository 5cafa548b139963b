// The factories' tests once more, with no generated code. `npm run test:long` does so for all behaviours.
import './forbid-generation.js';
import './behaviour/engine/injection.spec.js';
import './behaviour/factory/factory.spec.js';
import './behaviour/factory/one-of.spec.js';
