package clients

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"cloud.google.com/go/spanner"
	"google.golang.org/api/option"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
)

// docs/security.md shows the next four declarations.

type bearer string

func (bearer) RequireTransportSecurity() bool { return true }

func (token bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(token)}, nil
}

// Logs in with the token, or if that is empty, with the certificate in the folder.
func connectSecurely(ctx context.Context, address, folder, token string) (*spanner.Client, error) {
	config := spanner.ClientConfig{Type: spanner.OMNI, CaCertificateFile: filepath.Join(folder, "ca.crt")}
	options := []option.ClientOption{option.WithEndpoint(address)}
	if token == "" {
		config.ClientCertificateFile = filepath.Join(folder, "tls.crt")
		config.ClientKeyFile = filepath.Join(folder, "tls.key")
	} else {
		options = append(options, option.WithGRPCDialOption(grpc.WithPerRPCCredentials(bearer(token))))
	}
	return spanner.NewClientWithConfig(ctx, "projects/default/instances/default/databases/bank", config, options...)
}

func TestSecure(t *testing.T) {
	ctx := t.Context()
	connect := func(token string) *spanner.Client {
		client := must(connectSecurely(ctx, os.Getenv("ADDRESS"), os.Getenv("WRITER_FOLDER"), token))
		t.Cleanup(client.Close)
		return client
	}
	write := func(client *spanner.Client, text string) error {
		note := spanner.InsertOrUpdateMap("Notes", map[string]any{"Id": 1, "Text": text})
		_, err := client.Apply(ctx, []*spanner.Mutation{note})
		return err
	}
	writer, reader := connect(""), connect(os.Getenv("READER_TOKEN"))

	check(write(writer, "by the writer"))
	expect(t, spanner.ErrCode(write(reader, "by the reader")), codes.PermissionDenied)
	var text string
	check(must(reader.Single().ReadRow(ctx, "Notes", spanner.Key{1}, []string{"Text"})).Columns(&text))
	expect(t, text, "by the writer")
	expect(t, spanner.ErrCode(write(connect("tspan_wrong"), "by a stranger")), codes.Unauthenticated)
}
