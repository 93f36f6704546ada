import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

export default defineConfig(
  globalIgnores(['**/dist', '**/node_modules', 'coverage', '**/.stryker-tmp', '**/reports']),
  js.configs.recommended,
  {
    files: ['**/*.{ts,mts,cts}'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      // Whatever a method throws is passed on untouched, even a string.
      '@typescript-eslint/prefer-promise-reject-errors': ['error', { allowThrowingUnknown: true }],
    },
  },
  {
    files: ['**/*.{js,mjs,cjs}'],
    languageOptions: { globals: globals.node },
  },
  { files: ['spec/compat/*.spec.js'], languageOptions: { globals: globals.mocha } },
  {
    // Specs carry no annotations, pass bad input on purpose, and fake services with bare async methods.
    files: ['spec/**/*.{ts,mts,cts}'],
    rules: Object.fromEntries(
      [
        'no-unsafe-argument',
        'no-unsafe-assignment',
        'no-unsafe-call',
        'no-unsafe-member-access',
        'no-unsafe-return',
        'restrict-template-expressions',
        'restrict-plus-operands',
        'require-await',
        'only-throw-error',
        'prefer-promise-reject-errors',
        'no-extraneous-class',
        'unbound-method',
      ].map((rule) => [`@typescript-eslint/${rule}`, 'off']),
    ),
  },
  {
    // Their types come from packages that the root does not install.
    files: ['examples/nestjs/**/*.ts', 'spec/compat/fixtures/{runners,peers}/**/*.ts'],
    extends: [ts.configs.disableTypeChecked],
    // A NestJS module is an empty class with a decorator.
    rules: { '@typescript-eslint/no-extraneous-class': 'off' },
  },
);
