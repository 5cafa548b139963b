import { ParameterPackage } from 'nestjs-activator';
import { z } from 'zod';

const schema = z.object({
  quarter: z.int().min(1).max(4),
  format: z.enum(['csv', 'json']).default('csv'),
});

export type ExportInput = z.input<typeof schema>;

export class ExportParams extends ParameterPackage(schema) {}
