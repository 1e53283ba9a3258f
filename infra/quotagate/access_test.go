package quotagate

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/quotagate/quotagate/internal/account/instance"
)

// tableOf says which table a package works on.
var tableOf = map[string]string{"internal/storage/store": accountsID, "internal/storage/requestlog": requestsID, "internal/storage/idempotency": requestsID, "internal/storage/throttle": requestsID}

// needs gives "action resource" for each call that a deployed function can make.
func needs(t *testing.T, calls map[awsCall]bool, env map[string]value) map[string]bool {
	need := map[string]bool{}
	for call := range calls {
		switch call.service + ":" + call.operation {
		case "secretsmanager:GetSecretValue":
			for name, arn := range env {
				if strings.HasSuffix(name, "_SECRET_ARN") {
					need["secretsmanager:GetSecretValue "+string(arn)] = true
				}
			}
		case "lambda:Invoke", "lambda:InvokeWithResponseStream":
			if arn := env[instance.EnvBackendFunction]; arn != "" {
				need["lambda:InvokeFunction "+string(arn)] = true
			}
		case "lambda:Options": // the client's own settings, and no call to AWS
		case "sesv2:SendEmail":
			need["ses:SendEmail"] = true
		case "eventbridge:PutEvents":
			need["events:PutEvents"] = true
		default:
			table := tableOf[call.from]
			if call.service != "dynamodb" || table == "" {
				t.Errorf("this test does not know what %+v works on", call)
			} else if call.index {
				table += "/index/due"
			}
			need["dynamodb:"+call.operation+" "+table] = true
		}
	}
	return need
}

// grants is the same for a function's role, without what Lambda itself does with the role.
func grants(tmpl template, fn resource) map[string]bool {
	role, _ := tmpl.named("IAM::Role", fn.Properties.Role)
	granted := map[string]bool{}
	for _, policy := range tmpl.all("IAM::Policy") {
		if !policy.Properties.Roles[0].names(role) {
			continue
		}
		for _, statement := range policy.Properties.PolicyDocument.Statement {
			for _, action := range statement.Action {
				for _, resource := range statement.Resource {
					table, _ := tmpl.named("DynamoDB::Table", resource)
					logs, _ := tmpl.named("Logs::LogGroup", resource)
					switch {
					case logs != "", action == "sqs:SendMessage" && fn.Properties.DeadLetterConfig != "":
					case action == "secretsmanager:DescribeSecret": // part of the CDK's grant, which also sees to a KMS key
					case action == "ses:SendEmail", action == "events:PutEvents" && strings.Contains(string(resource), "event-bus/billing"):
						granted[string(action)] = true
					case table != "" && strings.Contains(string(resource), `"/index/due"`):
						granted[string(action)+" "+table+"/index/due"] = true
					case table != "":
						granted[string(action)+" "+table] = true
					default:
						granted[string(action)+" "+string(resource)] = true
					}
				}
			}
		}
	}
	return granted
}

func TestEachRoleAllowsWhatItsProgramCanCallAndNoMore(t *testing.T) {
	_, tmpl := everything()
	for id, fn := range tmpl.all("Lambda::Function") {
		program, ours := strings.CutPrefix(string(fn.Properties.Description), "Quotagate ")
		if program = "functions/" + program; !ours {
			program = "examples/middleware"
		}
		calls, readable := programs().reach(program)
		env := fn.Properties.Environment.Variables
		need, granted := needs(t, calls, env), grants(tmpl, fn)
		for _, lacking := range without(need, granted) {
			t.Errorf("%s can call %s, which its role does not allow", id, lacking)
		}
		for _, extra := range without(granted, need) {
			t.Errorf("%s is allowed %s, which it never calls", id, extra)
		}
		for _, name := range without(env, readable) {
			t.Errorf("%s is given %s, which it never reads", id, name)
		}
		// What a function of one mode has no use for, and the address of a mock.
		optional := map[string]bool{instance.EnvGated: true, instance.EnvTextOnly: true, instance.EnvBackendFunction: true, instance.EnvBackendURL: true, instance.EnvSigningSecret: true, "QUOTAGATE_STRIPE_URL": true, envAlertsOnly: true}
		for _, name := range without(readable, env) {
			if !optional[name] {
				t.Errorf("%s reads %s, which it is not given", id, name)
			}
		}
	}
}

func without[A, B any](a map[string]A, b map[string]B) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(a)), func(key string) bool { _, has := b[key]; return has })
}
